"""How far each evader yields to a driver, as a multiple of what the herd does.

It is a regression, for each one, of its move on the move that the drivers should have caused. So
only the times that a driver was near it count.
"""

import numpy as np

from herd_solver.problem.checks import Array

_MODEL_ERROR = 0.5
"""The model's error, as a share of a predicted response. No sensor makes a step tell more."""

_MOST_INFORMATION = 100.0
"""Beyond this much information the oldest fades, so that an animal which changes is followed."""

_DEVIATIONS = 3.0
"""Within this many standard errors, an evader is taken to yield exactly as the herd does."""

_BOUNDS = 0.2, 3.0


def updated(yielding: Array, expected: Array, found: Array, variance: float) -> Array:
    """`Tracks.yielding` with one more response of each evader.

    The `expected` and the `found` response are both measured from where it would be undisturbed.
    """
    square = (expected**2).sum(axis=1, keepdims=True)
    sums = np.column_stack([square, (expected * found).sum(axis=1)])
    sums /= variance + _MODEL_ERROR**2 * square
    return np.exp(-sums[:, :1] / _MOST_INFORMATION) * yielding + sums  # type: ignore[no-any-return]


def shrunk(yielding: Array) -> Array:
    """Each evader's yield, drawn towards the herd's by as much as it is in doubt."""
    information, responses = yielding.T
    if not (tried := information > 1).any():
        return np.ones(len(yielding))
    own = responses / np.maximum(information, 1)
    herds = float(np.median(own[tried]))
    excess = (own - herds) * tried
    sureness = np.maximum(information * excess**2 / _DEVIATIONS**2, 1.0)
    return np.clip(1 + (1 - 1 / sureness) * excess / max(herds, _BOUNDS[0]), *_BOUNDS)  # type: ignore[no-any-return]
