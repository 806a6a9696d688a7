"""Real time: a loop that never waits for a plan, and a ROS 2 node around it."""
