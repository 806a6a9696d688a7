"""The forces on an evader, each in a file of its own. `table.py` lists them.

The paper's a, g and f are `alignment.py`, `cohesion.py` and `repulsion.py`. The other forces go
beyond the paper, and are off by default.

A force along a link between two agents is a *law* of s = |r|², with r from the evader to the other
agent. Its file holds its numbers, as kernels take them, and one function that returns (value, d/ds,
d²/ds²). The rollout, the adjoint and the NLP all call that function, and whatever a caller leaves
unused is never computed.
"""
