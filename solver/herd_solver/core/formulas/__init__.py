"""A caller's own functions, traced, differentiated and compiled. Start at `formula.py`."""
