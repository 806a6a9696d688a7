"""Whether the herd keeps departing from the predictions, by more than its noise.

Noise has no favourite direction. So each step's innovations vote on a few patterns: along the
predicted motion, away from the drivers, away from the centre, and along the last innovations.
"""

import math
from itertools import compress

import numpy as np

from herd_solver.estimation.corrections import BOUND, NAMES, floors
from herd_solver.estimation.records import FilterState
from herd_solver.problem.checks import Array

_MATERIAL = 0.2
"""A vote needs this share of the herd's motion, as well as `_DEVIATIONS` of its noise."""

_DEVIATIONS = 2.5
_KEPT = 0.8
"""The share of a bias that is kept at each step."""

_STEADY = 0.62
"""A bias beyond this is steady. Five votes in a row are enough."""

_WAYS = [
    ("moves less than predicted", "moves farther than predicted"),
    ("yields less to the drivers than predicted", "flees the drivers harder than predicted"),
    ("draws together more than predicted", "spreads out more than predicted"),
    (None, "strays from the predictions in the same way at each step"),
]
"""For each pattern, the words for a bias against it and for one along it."""


def biases(
    filter_state: FilterState,
    innovations: Array,
    earlier: Array,
    x: Array,
    moves: Array,
    y: Array,
    reach: float,
) -> Array:
    """The filter's biases, with the votes of this step's `innovations` added.

    The evaders were predicted to move by `moves` to x, the drivers are at y, and `earlier` has the
    last step's innovations.
    """
    away = x[:, None] - y
    nearness = 1 / (1 + (away**2).sum(axis=-1, keepdims=True) / reach**2) ** 2
    patterns = np.array([moves, (nearness * away).sum(axis=1), x - x.mean(axis=0), earlier])
    patterns = patterns.reshape(len(patterns), -1)
    along = patterns @ innovations.reshape(-1) / (np.linalg.norm(patterns, axis=1) + 1e-300)
    noise = np.sqrt(
        np.maximum((innovations**2).sum() - along**2, 0.0) / max(innovations.size - 1, 1)
    )
    motion = max(np.linalg.norm(moves), np.linalg.norm(moves + innovations))
    least = np.maximum(_DEVIATIONS * noise, _MATERIAL * motion + 1e-3 * reach * math.sqrt(len(x)))
    if np.linalg.norm(moves) < noise[0] * math.sqrt(innovations.size):
        least[0] = np.inf  # That motion is itself the sensor's noise.
    return _KEPT * filter_state.biases + (1 - _KEPT) * np.sign(along) * (np.abs(along) > least)  # type: ignore[no-any-return]


def sign(filter_state: FilterState) -> str | None:
    """How the herd keeps departing from the model, in words, or None if it does not."""
    signs = [
        f"it {way}"
        for bias, ways in zip(filter_state.biases, _WAYS, strict=True)
        if abs(bias) > _STEADY and (way := ways[int(bias > 0)])
    ]
    corrections = filter_state.corrections
    bounded = (corrections > 0.99 * BOUND) | (corrections < 0.99 * floors(len(corrections)))
    bounded &= np.diag(filter_state.information) > 25
    signs += [f"its {name} is off by a factor of 4 or more" for name in compress(NAMES, bounded)]
    return signs[0] if signs else None
