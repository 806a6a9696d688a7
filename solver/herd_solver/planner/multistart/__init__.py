"""Initial guesses, and the search for the best of them. Start at `search.py`."""
