"""The point of balance: where a driver has to be, to walk a tail straight on."""

import numpy as np

from herd_solver.problem.checks import Array

_REAR = 0.3
"""The hindmost animals are those within about this many reaches of the last."""


def behind(x: Array, headings: Array, gaps: Array, reach: float, pressure: float) -> Array:
    """Headings × gaps × 2: the offset from the tail's middle to the point at each of `gaps`.

    x are the animals' offsets from that middle, which now walks by the first of `headings`. With no
    `pressure` the point is straight behind, where a driver keeps a walking mob steadiest.
    """
    x = _in_frame(x, headings[0])
    straight = np.outer(x[:, 0].min() - gaps, [1.0, 0.0])
    offsets = straight + pressure * (_behind_the_hindmost(x, gaps, reach) - straight)
    return _in_frame(offsets, headings[:, None] * [1, -1])


def _behind_the_hindmost(x: Array, gaps: Array, reach: float) -> Array:
    """The points on the line from the hindmost animals to a reach ahead of the middle.

    So those that hang back on a flank are brought in, and cannot keep the driver from the rest.
    """
    weights = np.exp((x[:, 0].min() - x[:, 0]) / (_REAR * reach))
    rear = weights @ x / weights.sum()
    push = np.array([reach, 0.0]) - rear
    push /= np.linalg.norm(push)
    along, across = _in_frame(x - rear, push).T
    chords = gaps[:, None] ** 2 - across**2
    depths = np.where(chords > 0, np.sqrt(np.abs(chords)) - along, 0.0).max(axis=1)
    return rear - depths[:, None] * push  # type: ignore[no-any-return]


def _in_frame(vectors: Array, heading: Array) -> Array:
    """The parts of `vectors` along a unit `heading`, and to the left of it."""
    left = heading[..., ::-1] * [-1, 1]
    return np.stack([(vectors * heading).sum(axis=-1), (vectors * left).sum(axis=-1)], axis=-1)
