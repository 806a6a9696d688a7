"""The simulator: scenarios from files, their closed loop, and what a run draws and writes."""
