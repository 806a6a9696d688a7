"""The search for a good basin: where the descent starts, and what it has to mind."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from herd_solver.compiled.arrays import from_packs
from herd_solver.methods.clock import Clock
from herd_solver.model.discrete import Discrete
from herd_solver.model.objective import Objective
from herd_solver.mpc.racing import Runner, Track
from herd_solver.problem.checks import Array

_FINALISTS = 3

_RENDEZVOUS_SHARE = 0.01
"""The most that drivers who cannot reach the herd may add to the cost, to get near it."""


@dataclass(frozen=True, eq=False)
class Scouted:
    problem: Discrete
    """The problem that was given, with a rendezvous if the herd is out of reach."""
    paths: list[Array]
    """The last heat's, best first, on the problem's grid."""
    cut_short: bool
    stats: dict[str, Any]


def scout(problem: Discrete, warm: Array | None, clock: Clock) -> Scouted:
    """The most promising paths. `problem` and `warm` are on the fine grid."""
    track = Track(problem)
    tiny, objective = track.problem, track.objective
    runners, plainest, count = track.run(warm, clock)
    paths = [runner.path for runner in runners[:_FINALISTS]]
    meeting = (
        None if problem.scales.loose else _with_rendezvous(tiny, objective, runners[0], plainest)
    )
    if meeting is not None:
        problem = replace(problem, weights=meeting.weights, rendezvous=meeting.rendezvous)
        paths = [plainest]
    elif problem.scales.loose:
        problem = replace(problem, weights=tiny.weights, rendezvous=paths[0][-1])
    stats = {
        "guesses": count + 1 + (warm is not None),
        "evaders": len(tiny.herd),
        "steps": tiny.grid.steps,
        "evaluations": track.evaluations,
        "start": "warm_start" if runners[0].warm and meeting is None else "guess",
        "out_of_reach": meeting is not None,
        "time_ms": 1e3 * clock.elapsed,
    }
    paths = [tiny.refined(path, problem.grid) for path in paths]
    if warm is not None and stats["start"] == "warm_start" and not track.erratic:
        paths[0] = warm  # It was made on a better model than this one.
    return Scouted(problem, paths, track.out_of_time, stats)


def _with_rendezvous(
    tiny: Discrete, objective: Objective, best: Runner, plainest: Array
) -> Discrete | None:
    """If even the best plan leaves a distant herd alone, the problem of also getting behind it.

    Drivers that cannot get there within one horizon gain nothing by setting out, and so would
    never do so.
    """

    def final_centre(path: Array) -> Array:
        objective.value(path)
        centre: Array = tiny.attention @ from_packs(objective.system.x[-1], len(tiny.herd))
        return centre

    far_away = tiny.still + 1e3 * (1 + np.abs(tiny.drivers).max())
    centre = final_centre(far_away)
    miss = centre - tiny.targets[-1]
    distance = float(np.linalg.norm(miss))
    moved = float(np.linalg.norm(final_centre(best.path) - centre))
    if not (moved < 0.05 * tiny.reach and distance > tiny.reach and tiny.weights.herd > 0):
        return None
    post = centre + miss / distance * (1.5 * tiny.reach + tiny.min_distance)
    posts = np.tile(post, (len(tiny.drivers), 1))
    if tiny.leads or tiny.separation:  # The way there may wind, and each needs a place of its own.
        posts = plainest[-1]
    absence = float(((best.path[-1] - posts) ** 2).sum(axis=-1).mean())
    weight = _RENDEZVOUS_SHARE * best.value / max(absence, tiny.reach**2)
    return replace(tiny, weights=tiny.weights._replace(rendezvous=weight), rendezvous=posts)
