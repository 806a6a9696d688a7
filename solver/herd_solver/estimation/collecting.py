"""An evader that ignores a driver may yet follow its mates. So the flock is taken to it.

If it follows for some way and then falls behind, the flock goes back for it. Otherwise it is left.
"""

from dataclasses import replace

import numpy as np

from herd_solver.estimation.deafness import LARGEST_STRAY, SURE
from herd_solver.estimation.tracker import Tracked
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.shapes import Ball
from herd_solver.problem.target import Target
from herd_solver.tasks.routes.progress import patience

_UNDER_WAY = -1.0
"""In `met_at`: the flock has set out for it."""

_AMONG = 1.5
"""In the flock's median radii."""


def collecting(flock: Problem, found: Tracked, progress: Array) -> tuple[Problem, Tracked]:
    """With such a stray for its target, if there is one. `flock` is without them.

    A try ends when the stray is among the flock, or when the last step's `progress` has stalled.
    """
    tracks, absent, state = found.tracks, found.absent, flock.state
    x, met_at = np.vstack([tracks.x, absent.x]), np.append(tracks.met_at, absent.met_at)
    deaf = np.append(tracks.deafness, absent.deafness) >= SURE
    if not (deaf.any() and _draws_mates(flock)):
        return flock, found
    middle, reach = np.median(state.evaders, axis=0), flock.scales.reach
    gaps, radii = (np.linalg.norm(some - middle, axis=1) for some in (x, state.evaders))
    gaps -= _AMONG * np.median(radii)
    ways = flock.target.distances(x[None], np.array([state.time]))[0]
    stalled = not len(progress) or state.time - progress[1] > patience(flock)
    met_at = np.where((met_at == _UNDER_WAY) & ((gaps < 0) | stalled), ways, met_at)
    hopeful = ((met_at == 0) | (ways < met_at - reach)) & (gaps > reach) & (len(progress) > 0)
    if len(strays := np.flatnonzero(deaf & (ways > 0) & (hopeful | (met_at == _UNDER_WAY)))):
        stray = min(strays, key=lambda i: (met_at[i] != _UNDER_WAY, gaps[i]))
        met_at[stray], flock = _UNDER_WAY, replace(flock, target=Target.of(Ball(x[stray], reach)))
    tracks = replace(tracks, met_at=met_at[: len(tracks)])
    absent = replace(absent, met_at=met_at[len(tracks) :])
    return flock, found._replace(tracks=tracks, absent=absent)


def _draws_mates(flock: Problem) -> bool:
    """Whether there is one flock to take there, and a calm evader would heed it."""
    heeded = flock.model.alignment or flock.model.cohesion or flock.model.laws.mate
    return bool(heeded) and not flock.target.groups and len(flock.state.evaders) > LARGEST_STRAY + 1
