"""What each driver does, and the goals and terms that follow. Start at `supervisor.py`."""
