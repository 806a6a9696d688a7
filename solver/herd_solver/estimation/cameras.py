"""Where the sensor sees, and so what it means that an evader was not seen."""

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.records import Absent, Tracks
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

CARRIED = 25
"""Scans for which an unseen evader is believed in. By then the herd has left it, or hidden it."""

_LOOKS = 5
"""The same number within a camera's view, where nothing but a dropout can hide an evader."""

NEAR = 0.2
"""How far from its prediction an evader may turn up, in reaches, however sure the prediction."""

_IN_TURN = 1.5
"""With more scans than this between two fixes of an evader, evaders are reporting in turn."""

RIM = 0.3
"""The width of a view's rim, as a share of its radius.

An evader that is expected farther in than the rim has been looked for, however unsure its place is.
"""


def allowed_misses(problem: Problem) -> int:
    """How often an evader may be missed where it should be seen, before it counts as missing."""
    return _LOOKS if problem.envelope.has_cameras else CARRIED


def by_collars(problem: Problem, tracks: Tracks) -> bool:
    """Whether the ids may be those of collars that report in turn, and so last.

    A video tracker instead reports all that it sees at once, and gives an animal a new id whenever
    it has lost it.
    """
    named = problem.state.ids is not None
    return named and not problem.envelope.has_cameras and tracks.interval > _IN_TURN


def in_view(problem: Problem, x: Array, by: Array | float = 0.0) -> NDArray[np.bool_]:
    """Which of the places x some camera sees, with `by` to spare. With no cameras, all are seen."""
    if not (own := problem.envelope).has_cameras:
        return np.ones(len(x), bool)
    gaps = np.linalg.norm(x[:, None, :2] - problem.state.drivers[:, :2], axis=-1)
    spare = np.minimum(np.reshape(by, (-1, 1)), RIM * own.view)
    return ((gaps + spare < own.view) & (own.view > 0)).any(axis=1)  # type: ignore[no-any-return]


def remembered(problem: Problem, absent: Absent) -> Absent:
    """The absentees that are still believed to be at their places."""
    return absent[absent.missed <= allowed_misses(problem)]


def missing(problem: Problem, absent: Absent) -> Absent:
    """The absentees that have been looked for at their places too often in vain."""
    return absent[absent.missed > allowed_misses(problem)]
