"""Evaders that stand so near each other that a driver moves them together."""

import numpy as np

from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.scales import FADED


def bunches(x: Array, reach: float) -> Indices:
    """The index of each evader's bunch, counted from 0."""
    from scipy.sparse.csgraph import connected_components  # It is slow to import.

    near = np.linalg.norm(x[:, None] - x, axis=-1) < FADED * reach
    return np.zeros(len(x), np.int64) if near.all() else connected_components(near)[1]
