"""When one plan has to last for a long time, a loop of short plans competes with the descent."""

import math
from collections.abc import Callable

from herd_solver.core.clock import Clock
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.request import Request
from herd_solver.problem.scales import ALL_TO_ALL
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Approximation, Status
from herd_solver.tasks.formulation import HerdingProblem

ShortPlans = Callable[[Problem, Settings, int, Clock], Array | None]
"""The velocities of a loop that plans anew after so many steps: see `mpc/short_plans.py`."""

_LONG = 20.0
"""In natural units of time. Up to 16, IPOPT's one plan is as good on the paper's herd."""

_MOST_PLANS = 40


def from_short_plans(
    herding: HerdingProblem, request: Request, short_plans: ShortPlans, clock: Clock
) -> Attempt | None:
    """The attempt of a loop of short plans, if the request is one that it could serve."""
    outlook, settings = herding.outlook, request.settings
    stated, timing = outlook.stated, outlook.problem.timing
    if not (outlook.strategy.applied_whole and stated.duration > _LONG):
        return None
    # The loop follows every evader from now on, and only the descent of `lbfgs` has a part in it.
    if request.rules or request.committed or settings.method == "gd":
        return None
    if stated.herd.population > ALL_TO_ALL:
        return None

    timer = clock.part(0.6)
    applied = math.ceil(timing.steps / min(stated.duration, _MOST_PLANS) - 1e-6)
    if (velocities := short_plans(outlook.problem, settings, applied, timer)) is None:
        return None
    evaluator = Evaluator(stated, herding.shaped)
    plan = evaluator(stated.grid.path(stated.drivers, velocities / stated.units.speed))
    count = math.ceil(timing.steps / applied)
    message = (
        f"The plan is pieced together from {count} short plans, one after each "
        f"{applied * timing.dt:.3g}. Those had the approximations of a closed loop."
    )
    stands_aside = (
        "IPOPT was not started: over so long a horizon, a loop of short plans is cheaper."
    )
    return Attempt(
        plan,
        evaluator,
        "lbfgs",
        Status.CONVERGED,
        {"short_plans": {"count": count, "time_ms": 1e3 * timer.elapsed}},
        fallback_reason=stands_aside if settings.method == "ipopt" else None,
        approximations=(Approximation("short_plans", message),),
    )
