"""Ways to sample an array. NumPy's own functions take several times as long on small arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from herd_solver.problem.checks import Array


def interpolated(at: Array, knots: Array, points: Array) -> Array:
    """… × d: the polyline that has `points` at `knots`. Beyond its ends, it is its ends."""
    found = np.empty((*at.shape, points.shape[1]))
    for axis in range(points.shape[1]):
        found[..., axis] = np.interp(at, knots, points[:, axis])
    return found


def quantile(values: Array, share: float) -> float:
    """The value that has that `share` of the `values` below it."""
    ordered = np.sort(values, axis=None)
    return float(np.interp(share * (ordered.size - 1), np.arange(ordered.size), ordered))


def in_turn(values: ArrayLike, count: int) -> NDArray[Any]:
    """`count` of the `values`, starting again from the first when they run out."""
    return np.asarray(values).take(np.arange(count), mode="wrap")
