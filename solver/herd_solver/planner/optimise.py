"""The best plan for the drivers that herd, by the method that was asked for and by the deadline."""

from collections.abc import Callable
from dataclasses import replace

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.limit import DriverLimit
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.by_descent import by_descent
from herd_solver.planner.by_ipopt import by_ipopt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.planner.in_a_hurry import in_a_hurry
from herd_solver.problem.solution import Status
from herd_solver.tasks.fewer_evaders import on_fewer_evaders
from herd_solver.tasks.formulation import Formulation, HerdingProblem
from herd_solver.tasks.situation import Situation

_ROOM = 1.03
"""The planner's grid is coarse, so it keeps this factor clear of the safety filter's limits."""


def optimise(
    formulation: Formulation, situation: Situation, on_fallback: Callable[[Attempt], None] | None
) -> Attempt | None:
    """The best plan for the drivers that herd, or None if no driver does.

    `on_fallback` is given the descent's plan before IPOPT starts.
    """
    if (herding := formulation.herding) is None:
        return None
    settings, clock, outlook = situation.request.settings, situation.clock, herding.outlook
    reduced, evaluator = _reduced(herding), Evaluator(outlook.stated, herding.shaped)
    if check := formulation.team.distance_check:
        clock = replace(clock, budget=clock.budget - min(check.seconds, clock.remaining / 2))

    if clock.hurried:
        attempt, guess = in_a_hurry(herding, reduced, settings, evaluator), None
    else:
        attempt, guess = by_descent(herding, reduced, settings, evaluator, clock)
    if len(herd := reduced.herd) < herd.population:
        attempt.stats["representatives"] = {"count": len(herd), "evaders": herd.population}
    if settings.method != "ipopt":
        return attempt

    if on_fallback is not None and attempt.status != Status.DEADLINE:
        on_fallback(attempt.instead("IPOPT ran out of time.", Status.DEADLINE))
    rules, applied = situation.request.rules, outlook.problem.timing.control_steps
    return by_ipopt(attempt, guess, outlook.strategy, settings, rules, clock, applied)


def _reduced(herding: HerdingProblem) -> OptimalControlProblem:
    """The shaped problem on few enough evaders, with a margin for those whose places are unsure."""
    shaped, outlook = herding.shaped, herding.outlook
    doubts = outlook.doubts if len(shaped.herd) == len(outlook.doubts) else 0.0
    unsure = replace(shaped, herd=replace(shaped.herd, radii=shaped.herd.radii + doubts))
    limits = (limit.tightened(_ROOM, shaped.guard) for limit in shaped.every(DriverLimit))
    return on_fewer_evaders(unsure, outlook.strategy, outlook.most_planned).replacing(*limits)
