"""What the planner adds to the stated cost so that the closed loop does well, one term a file."""
