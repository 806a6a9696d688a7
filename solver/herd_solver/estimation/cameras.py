"""Where the sensor sees, and so what it means that an evader was not seen."""

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.beliefs import Absent
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

CARRIED = 25
"""Scans for which an unseen evader is believed in. By then the herd has left it, or hidden it."""

_LOOKS = 5
"""The same within a camera's view, where nothing but a dropout can hide it."""

RIM = 0.3
"""Of a view. However unsure an evader's place is, one that is farther in has been looked for."""


def patience(problem: Problem) -> int:
    """How often an evader may be missed where it should be seen."""
    return _LOOKS if problem.envelope.has_cameras else CARRIED


def in_view(problem: Problem, x: Array, by: Array | float = 0.0) -> NDArray[np.bool_]:
    """Which of those places some camera sees, with so much to spare. With none, all are seen."""
    if not (own := problem.envelope).has_cameras:
        return np.ones(len(x), bool)
    gaps = np.linalg.norm(x[:, None, :2] - problem.state.drivers[:, :2], axis=-1)
    spare = np.minimum(np.reshape(by, (-1, 1)), RIM * own.view)
    return ((gaps + spare < own.view) & (own.view > 0)).any(axis=1)  # type: ignore[no-any-return]


def remembered(problem: Problem, absent: Absent) -> Absent:
    """Those that are still believed to be at their places."""
    return absent[absent.missed <= patience(problem)]


def missing(problem: Problem, absent: Absent) -> Absent:
    return absent[absent.missed > patience(problem)]
