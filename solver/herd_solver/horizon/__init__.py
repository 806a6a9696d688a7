"""The horizon problem in the form that every method solves."""
