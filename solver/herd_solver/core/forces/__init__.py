"""The forces on an evader, one a file. `table.py` lists them.

A force along a link between two agents is a *law* of s = |r|², with r from the evader to the other
agent. Its file holds its numbers, as kernels take them, and one function that returns (value,
d/ds, d²/ds²). The rollout, the adjoint, the NLP and the fit all call that function, and whatever a
caller leaves unused is never computed.
"""
