"""The limits, one a file. `table.py` lists them.

Each is some c ≥ 0 at the nodes of a grid. Its file holds all that depends on it:

    a tuple     its numbers, and its multipliers or its price, as kernels take them
    penalise    its term in the cost of the adjoint methods, with its gradient and curvature
    rows        the same c as rows of the NLP
    violation   how far a trajectory broke it, anywhere along its steps
    and, for a limit that is promised, what the safety filter needs to keep it.
"""
