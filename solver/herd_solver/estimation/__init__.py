"""From measurements to the state and the model that are planned on. Start at `estimate.py`."""
