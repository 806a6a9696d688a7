"""A terminal cost that draws drivers towards evaders that are out of their reach."""

from dataclasses import replace

import numpy as np

from herd_solver.compiled.arrays import from_packs
from herd_solver.horizon.discrete import Discrete
from herd_solver.objective.sweep import Objective
from herd_solver.problem.checks import Array

_RENDEZVOUS_SHARE = 0.01
"""The most that drivers who cannot reach the herd may add to the cost, to get near it."""

_RESOLVE = 20.0
"""How many times its effort a driver is charged for not ending where its guess does."""


def holding_course(problem: Discrete) -> Discrete:
    """A driver on its way to a far evader must not save itself the effort by stopping short."""
    weight = _RESOLVE * problem.weights.effort / problem.grid.times[-1]
    return replace(problem, weights=problem.weights._replace(rendezvous=weight))


def with_rendezvous(
    tiny: Discrete, objective: Objective, best: Array, cost: float, plainest: Array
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
    distance = float(np.linalg.norm(centre - tiny.targets[-1]))
    moved = float(np.linalg.norm(final_centre(best) - centre))
    if not (moved < 0.05 * tiny.reach and distance > tiny.reach and tiny.weights.herd > 0):
        return None
    posts = plainest[-1]
    absence = float(((best[-1] - posts) ** 2).sum(axis=-1).mean())
    weight = _RENDEZVOUS_SHARE * cost / max(absence, tiny.reach**2)
    return replace(tiny, weights=tiny.weights._replace(rendezvous=weight), rendezvous=posts)
