"""A path made so nearly optimal by L-BFGS that IPOPT needs only a Newton step or two.

One of IPOPT's iterations costs as much as a hundred gradients or more, so it starts where gradients
have little left to do. The costates and multipliers that the objective then holds are its duals.
"""

import math
from dataclasses import replace
from functools import partial

from herd_solver.core.clock import Clock
from herd_solver.core.methods.descent import Descent, Outcome
from herd_solver.core.methods.lbfgs import MANY_PAIRS, lbfgs
from herd_solver.core.methods.multipliers import Accuracy, within_limits
from herd_solver.core.objective.sweep import Objective
from herd_solver.problem.checks import Array

FINELY = Accuracy(gain=1e-11, violation=1e-4, gap=1e-6, early_gain=1e-5)

ROUGHLY = Accuracy(gain=1e-9, violation=1e-4, gap=1e-6, early_gain=1e-4)
"""An accuracy that leaves IPOPT a little more to do. From a rougher one it at times stalls."""


def polished(
    objective: Objective,
    path: Array,
    clock: Clock,
    evaluations: int = 1500,
    total_evaluations: float = math.inf,
    accuracy: Accuracy = FINELY,
) -> Descent:
    """Run L-BFGS to a tight tolerance, within the drivers' limits.

    `evaluations` bounds each round of the method of multipliers, and `total_evaluations` all of
    them.
    """
    descend = partial(lbfgs, objective, evaluations=evaluations, clock=clock, pairs=MANY_PAIRS)
    rounds = within_limits(descend, objective, path, accuracy, total_evaluations)
    if not (objective.hard and rounds.outcome == Outcome.CONVERGED):
        return rounds
    last = descend(rounds.path, accuracy.gain)
    return replace(
        last,
        iterations=rounds.iterations + last.iterations,
        evaluations=rounds.evaluations + last.evaluations,
    )
