"""The cost of a path of the drivers, with the limits' terms, and its exact gradient."""
