"""The point of balance: where a driver has to be, to walk a tail straight on."""

import numpy as np

from herd_solver.problem.checks import Array

_REAR = 0.3
"""The hindmost animals are those within about this many reaches of the last."""


def behind(x: Array, headings: Array, gaps: Array, reach: float) -> Array:
    """Headings × gaps × 2: the offset from the tail's middle to the point at each of `gaps`.

    x are the animals' offsets from that middle, which now walks by the first of `headings`. The
    point is behind the hindmost, on the line from them to a reach ahead of the middle. So those
    that hang back on a flank are brought in, and cannot keep the driver away from the rest.
    """
    x = _in_frame(x, headings[0])
    weights = np.exp((x[:, 0].min() - x[:, 0]) / (_REAR * reach))
    rear = weights @ x / weights.sum()
    push = np.array([reach, 0.0]) - rear
    push /= np.linalg.norm(push)
    along, across = _in_frame(x - rear, push).T
    chords = gaps[:, None] ** 2 - across**2
    depths = np.where(chords > 0, np.sqrt(np.abs(chords)) - along, 0.0).max(axis=1)
    return _in_frame(rear - depths[:, None] * push, headings[:, None] * [1, -1])


def _in_frame(vectors: Array, heading: Array) -> Array:
    """The parts of `vectors` along a unit `heading`, and to the left of it."""
    left = heading[..., ::-1] * [-1, 1]
    return np.stack([(vectors * heading).sum(axis=-1), (vectors * left).sum(axis=-1)], axis=-1)
