"""How a problem is optimised in time: guesses, reductions and methods. Start at `optimise.py`."""
