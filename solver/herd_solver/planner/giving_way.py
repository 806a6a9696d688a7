"""The last stage of every answer: drivers whose plan would run at evaders give way to them."""

from dataclasses import replace

import numpy as np

from herd_solver.estimation.actuation import Mask
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.problem.solution import Status
from herd_solver.safety.distance import DistanceCheck, Response

_DOINGS = {Response.STEERS: "steers round the evaders", Response.BRAKES: "brakes"}


def giving_way(
    attempt: Attempt, check: DistanceCheck | None, evaluator: Evaluator, planned: Mask | None
) -> Attempt:
    """The attempt, with its plan changed where it fails `check`, and a reason that says how.

    `planned` marks those of the caller's drivers that the plan is for. None stands for all.
    """
    if check is None or attempt.plan.cost == np.inf:
        return attempt
    velocities, responses = check.passed(attempt.plan.velocities)
    if not responses.any():
        return attempt
    indices = np.arange(len(responses)) if planned is None else np.flatnonzero(planned)
    doings = " and ".join(
        f"state.drivers[{j}] {_DOINGS[response]}"
        for j, response in zip(indices, responses, strict=True)
        if response
    )
    reason = f"The best plan came too near an evader, so {doings} to keep min_distance."
    status = Status.NOT_CONVERGED if attempt.status == Status.CONVERGED else attempt.status
    stats = attempt.stats | {"follows_rules": False} if "follows_rules" in attempt.stats else None
    changed = replace(attempt, plan=evaluator.predicted(velocities), stats=stats or attempt.stats)
    return changed.instead(reason, status)
