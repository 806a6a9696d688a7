"""The horizon problem as a sparse NLP, with states and controls as variables."""
