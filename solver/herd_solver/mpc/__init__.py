"""One step of the closed loop: from a state to a safe control, on time. Start at `step.py`."""
