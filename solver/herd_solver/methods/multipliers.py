"""The method of multipliers: an adjoint method, run again and again until the limits settle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from herd_solver.methods.descent import Descent, Outcome
from herd_solver.objective.sweep import Objective
from herd_solver.problem.checks import Array

_ROUNDS = 10
_NARROWING, _NARROWEST = 0.6, 1 / 64
_FIRST_TOLERANCE = 1e-5

_STUCK, _SLIGHT = 0.98, 0.05
"""A round has failed if it leaves that share of the last violation, and more than a little."""

_RUINOUS = 5.0
"""So has one that multiplies the cost by this, and still breaks the limits."""

_FADING = 0.2
"""A multiplier falls no faster. The node at which a limit binds may shift, and come back."""

_RANGE = 2e-3, 1e5
"""Of multipliers, relative to the first. The upper end leaves a plan where limits cannot hold."""


@dataclass(frozen=True)
class Accuracy:
    gain: float
    """What one more step may promise, as a share of the cost."""
    violation: float
    """By which limits, margins included, may be broken: a length in natural units."""
    gap: float
    """What the remaining distance from the limits may be worth, as a share of the cost."""


def within_limits(
    descend: Callable[[Array, float], Descent],
    objective: Objective,
    start: Array,
    goal: Accuracy,
    patience: float = math.inf,
) -> Descent:
    """Minimise by `descend(path, gain)`, from the multipliers that `objective` holds.

    No round starts after `patience` evaluations.
    """
    if not objective.limited:
        return descend(start, goal.gain)
    path, iterations, evaluations, settled = start, 0, 0, False
    best, least = None, math.inf
    for turn in range(_ROUNDS):
        # Early multipliers are rough, so early rounds need not be exact.
        gain = goal.gain if settled else max(goal.gain, _FIRST_TOLERANCE / 4**turn)
        descent = descend(path, gain)
        path = descent.path
        iterations, evaluations = iterations + descent.iterations, evaluations + descent.evaluations
        if descent.outcome == Outcome.OUT_OF_TIME:
            descent = replace(best or descent, outcome=Outcome.OUT_OF_TIME)
            break
        violation, gap = objective.survey(path)
        stuck = violation > max(_STUCK * least, 3 * goal.violation, _SLIGHT)
        stuck |= (
            best is not None
            and descent.value > _RUINOUS * best.value
            and violation > 3 * goal.violation
        )
        if best and (stuck or descent.outcome == Outcome.BROKE_DOWN):
            descent = best if violation > least else descent
            # Limits that cannot hold only make the cost rougher with each round.
            break
        best, least = descent, violation if violation > _SLIGHT else math.inf
        settled = violation <= goal.violation and gap <= goal.gap * descent.value
        if (
            (settled and gain == goal.gain)
            or turn == _ROUNDS - 1
            or descent.outcome == Outcome.BROKE_DOWN
        ):
            break
        if evaluations >= patience:
            descent = replace(descent, outcome=Outcome.UNFINISHED)
            break
        if not settled:
            _update(objective)
    return replace(descent, iterations=iterations, evaluations=evaluations)


def _update(objective: Objective) -> None:
    for limit in objective.on_drivers:
        (multipliers, pressures), first = limit.floats()
        if pressures.any():
            lowest = np.maximum(_FADING * multipliers, _RANGE[0] * first)
            np.clip(pressures, lowest, _RANGE[1] * first, out=multipliers)
    narrowing = objective.sweep.narrowing
    narrowing[0] = max(_NARROWING * narrowing[0], _NARROWEST)
