"""What every cost and limit is made of. Start at `rows.py`."""
