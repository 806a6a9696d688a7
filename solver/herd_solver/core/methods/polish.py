"""A path made so nearly optimal by L-BFGS that IPOPT needs only a Newton step or two.

One of IPOPT's iterations costs as much as some hundreds of gradients, so it starts where gradients
have little left to do. The costates and multipliers that the objective then holds are its duals.
"""

import math
from functools import partial

from herd_solver.core.clock import Clock
from herd_solver.core.methods.descent import Descent
from herd_solver.core.methods.lbfgs import lbfgs
from herd_solver.core.methods.multipliers import Accuracy, within_limits
from herd_solver.core.objective.sweep import Objective
from herd_solver.problem.checks import Array

_ACCURACY = Accuracy(gain=1e-11, violation=1e-4, gap=1e-6)


def polished(
    objective: Objective,
    path: Array,
    clock: Clock,
    evaluations: int = 1500,
    total_evaluations: float = math.inf,
) -> Descent:
    """Run L-BFGS to a tight tolerance, within the drivers' limits.

    `evaluations` bounds each round of the method of multipliers, and `patience` all of them.
    """
    descend = partial(lbfgs, objective, evaluations=evaluations, clock=clock)
    return within_limits(descend, objective, path, _ACCURACY, total_evaluations)
