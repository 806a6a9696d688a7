"""The way for the herd and for each driver, beyond what one horizon sees. Start at `route.py`."""
