"""The judge of a change to the planner. A baseline is recorded before it, and checked after."""
