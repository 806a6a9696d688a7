"""The last word on every plan: what makes a control safe to apply, wherever it came from."""
