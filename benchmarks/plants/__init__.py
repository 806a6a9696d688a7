"""Plants and fields that share no code with the planner, for the trials and the tests alike."""
