"""Evenly spread directions, for searches that try every way."""

from functools import cache

import numpy as np

from herd_solver.problem.checks import Array


@cache
def bearings(d: int, count: int = 24) -> Array:
    """`count` unit vectors, spread evenly round the circle or, in 3-D, over the sphere."""
    if d == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    turns, heights = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.linspace(-1, 1, count)
    return np.column_stack([*(np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]), heights])
