"""The last stage of every answer: from the herders' plan to safe orders for the whole team."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from herd_solver.mpc.reasons import why_not_finite
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.problem.checks import LARGEST
from herd_solver.problem.control import Control
from herd_solver.problem.solution import Status
from herd_solver.safety.distance import DistanceCheck, Reaction
from herd_solver.safety.filter import safe_velocities
from herd_solver.tasks.formulation import Formulation
from herd_solver.tasks.situation import Situation

_DOINGS = {Reaction.STEERS: "steers round the evaders", Reaction.BRAKES: "brakes"}


class Orders(NamedTuple):
    control: Control
    """The orders over the whole horizon, on the plane, and for all of the caller's drivers."""
    attempt: Attempt
    """What the drivers do under those orders, and what that is predicted to lead to."""


def made_safe(herders: list[Attempt], formulation: Formulation, situation: Situation) -> Orders:
    """Orders for all drivers, which have passed the safety filter together and keep `min_distance`.

    `herders` has the optimiser's attempt at each of the herding problems.
    """
    team, fleet = formulation.team, situation.belief.fleet
    attempt = _with_the_others(herders, formulation, situation)
    attempt = _giving_way(attempt, team.distance_check, situation)
    attempt = _stopping_short(attempt, formulation)
    velocities = attempt.plan.velocities * team.stated.units.speed
    if not (np.isfinite(attempt.plan.cost) and np.abs(velocities).max() <= LARGEST):
        raise why_not_finite(attempt)
    orders = fleet.orders(Control(team.time, team.problem.timing.dt, velocities))
    return Orders(_within_limits(orders, situation), attempt)


def _with_the_others(
    herders: list[Attempt], formulation: Formulation, situation: Situation
) -> Attempt:
    """The herders' attempts as one, with the courses of the drivers that have other tasks."""
    team, velocities = formulation.team, formulation.courses.copy()
    for attempt, herding in zip(herders, formulation.herding, strict=True):
        if herding.outlook is team:
            return attempt
        planned = attempt.plan.velocities[: len(velocities)]  # A squad looks further ahead.
        velocities[:, herding.drivers] = planned * herding.shaped.units.speed
    evaluator, stated = Evaluator(team.stated, team.foreseen), team.stated
    plan = evaluator(stated.grid.path(stated.drivers, velocities / stated.units.speed))
    if herders:
        return replace(max(herders, key=_shortfall), plan=plan, evaluator=evaluator)
    attempt = Attempt(plan, evaluator, situation.request.settings.method, Status.CONVERGED, {})
    if situation.request.rules is None:
        return attempt
    reason = "No driver has an evader to herd, so this plan takes no account of the rules."
    return replace(attempt, stats={"follows_rules": False}).instead(reason, Status.NOT_CONVERGED)


def _shortfall(attempt: Attempt) -> tuple[bool, bool, bool]:
    """A key by which the attempt that fell furthest short speaks for all."""
    late, unfinished = attempt.status == Status.DEADLINE, attempt.status != Status.CONVERGED
    return late, attempt.fallback_reason is not None, unfinished


def _giving_way(attempt: Attempt, check: DistanceCheck | None, situation: Situation) -> Attempt:
    """The attempt, with its plan changed where it fails `check`, and a reason that says how."""
    if check is None or attempt.plan.cost == np.inf:
        return attempt
    velocities, responses = check.passed(attempt.plan.velocities)
    if not responses.any():
        return attempt
    reacting = np.flatnonzero(responses * situation.problem.envelope.commanded).tolist()
    doings = " and ".join(f"{situation.called(j)} {_DOINGS[responses[j]]}" for j in reacting)
    reason = f"The best plan came too near an evader, so {doings} to keep min_distance."
    status = Status.NOT_CONVERGED if attempt.status == Status.CONVERGED else attempt.status
    stats = attempt.stats | {"follows_rules": False} if "follows_rules" in attempt.stats else None
    changed = replace(
        attempt,
        plan=attempt.evaluator.predicted(velocities, attempt.plan.wanted),
        stats=stats or attempt.stats,
    )
    return changed.instead(reason, status)


def _stopping_short(attempt: Attempt, formulation: Formulation) -> Attempt:
    """The attempt with its squads at rest after the applied steps, if only that keeps the limits.

    Each squad was planned without the others, and on a model of its own. The applied steps have
    passed every check by now, so they stay exactly as they are.
    """
    squads = [j for one in formulation.herding if one.of_one_mob for j in one.drivers]
    if not squads or attempt.plan.feasible:
        return attempt
    stated, velocities = formulation.team.stated, attempt.plan.velocities.copy()
    applied = formulation.team.problem.timing.control_steps
    velocities[applied:, squads] = 0.0
    wanted = stated.grid.path(stated.drivers, velocities)
    velocities[applied:] = safe_velocities(stated, wanted)[applied:]
    plan = attempt.evaluator.predicted(velocities, wanted)
    return replace(attempt, plan=plan) if plan.feasible else attempt


def _within_limits(orders: Control, situation: Situation) -> Control:
    """The orders, held to each driver's speed and acceleration, whatever was planned."""
    asked, committed = situation.request.problem, situation.request.committed
    last, own = situation.belief.fleet.last_orders, asked.envelope.in_force
    if committed and orders.start_time > asked.state.time:
        last = committed.velocities[-1]
    last = 0 * asked.state.drivers if last is None else last
    return orders.eased(last, own.max_acceleration, own.max_speed)
