"""Fetching a stray that ignores the drivers. It may yet follow its mates, so the flock goes to it.

If the stray follows for some way and then falls behind, the flock goes back for it. Otherwise it is
left.
"""

import numpy as np

from herd_solver.estimation.deafness import LARGEST_STRAY
from herd_solver.estimation.detections import distances
from herd_solver.estimation.task_memory import Visits
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.shapes import Ball
from herd_solver.problem.target import Target
from herd_solver.tasks.drive import Drive
from herd_solver.tasks.progress import allowed_stall
from herd_solver.tasks.situation import Situation
from herd_solver.tasks.task import Task

_UNDER_WAY = -1.0
"""The value of `Visits.way` for the stray that the flock has set out for."""

_AMONG = 1.5
"""A stray is among the flock within this many of the flock's median radii from its middle."""


class Fetch(Drive):
    """A drive whose target is an unresponsive stray."""

    kind = "fetch"

    @classmethod
    def claim(cls, situation: Situation, free: list[int]) -> dict[int, Task]:
        """Take the flock to the nearest stray that is worth a visit, or go on with the last visit.

        A visit ends when the stray is among the flock, or the flock stops coming nearer.
        """
        flock, known, last = situation.problem, situation.belief.known, situation.belief.tasks
        if not (known and len(x := known.unresponsive.x) and _draws_mates(flock)):
            return {}
        state, reach, progress = flock.state, flock.scales.reach, last.progress
        middle = np.median(state.evaders, axis=0)
        gaps, radii = (np.linalg.norm(some - middle, axis=1) for some in (x, state.evaders))
        gaps -= _AMONG * np.median(radii)
        ways = flock.target.distances(x[None], np.array([state.time]))[0]

        before = _ways_at_the_last_visit(x, last.visits, reach)
        under_way = before == _UNDER_WAY
        stalled = not len(progress) or state.time - progress[1] > allowed_stall(flock)
        before = np.where(under_way & ((gaps < 0) | stalled), ways, before)
        hopeful = ((before == 0) | (ways < before - reach)) & (gaps > reach) & (len(progress) > 0)
        strays = np.flatnonzero((ways > 0) & (hopeful | (before == _UNDER_WAY)))
        stray = min(strays, key=lambda i: (before[i] != _UNDER_WAY, gaps[i]), default=None)
        if stray is not None:
            before[stray] = _UNDER_WAY
        situation.notes.remember(visits=Visits(x, before))
        if stray is None:
            return {}
        return cls.towards(Target.of(Ball(x[stray], reach)), situation, free)


def _ways_at_the_last_visit(x: Array, visits: Visits, reach: float) -> Array:
    """How far from home each stray at x was at the flock's last visit, or 0 if it has had none.

    Strays are matched to `visits` by their places. One that is over a reach from all of them is
    another animal, or has followed the flock since.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to import.

    ways, gaps = np.zeros(len(x)), distances(x, visits.x)
    strays, rows = linear_sum_assignment(np.minimum(gaps, reach))
    ways[strays] = np.where(gaps[strays, rows] < reach, visits.way[rows], 0.0)
    return ways


def _draws_mates(flock: Problem) -> bool:
    """Whether there is a single flock to take to a stray, and a calm evader would follow it."""
    heeded = flock.model.alignment or flock.model.cohesion or flock.model.laws.mate
    return bool(heeded) and not flock.target.groups and len(flock.state.evaders) > LARGEST_STRAY + 1
