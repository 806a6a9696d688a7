"""The herd's motion: random batches, the time grid, one step forwards, and its adjoint."""
