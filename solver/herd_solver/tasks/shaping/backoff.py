"""Constraint back-off: how far the planner keeps evaders from their limits, and at what price."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.core.terms.limit import EvaderLimit, Price
from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.problem.scales import STANDOFF
from herd_solver.tasks.shaping.tracking import Tracking

_LEAST_MARGIN = 0.1
"""The least margin from a limit, in reaches."""

_OWN_ERROR = 0.09
"""The part of a margin that the planner's own grid and softening use up, in reaches."""

_DEVIATIONS = 9.0
"""The margin, in errors of one τ's prediction. Errors add up while a driver gets round the herd."""

_PRICE = 90.0
"""One evader beyond a limit weighs this many times what draws the whole herd on.

A corner is cut in a moment, and the gain lasts for the whole horizon. A wider margin spreads the
same price more thinly: a driver that leapt at every evader near its edge would scatter the rest.
"""

_SHARE_OF_A_CEILING = 0.25
"""The margin of a limit on the evaders' speed or spread, as a share of that limit."""

_LEAST_SHARE = 0.4
"""The share of the wanted margin that is kept even where there is no room for it.

A herd that fills a lane needs its margin the most.
"""

_ON_WALLS = 0.15
"""The share of the price that is charged at walls.

A wall does no harm, but a gatepost shears stragglers off a herd that grazes it.
"""

_TOLL = 4.0
"""Getting across a hazard costs as much as being this many reaches in it for the whole horizon."""

_MOST_COUNTED = 32
"""The most evaders that the price grows with. The planner follows about as many in any herd."""


def wanted_margin(problem: OptimalControlProblem, error: float) -> float:
    """The margin that evaders keep from their limits where there is room for it.

    `error` is that of one τ's prediction, along an axis. It starts as the model's `wander`, and
    then follows the estimator's innovations.
    """
    return max(_LEAST_MARGIN * problem.reach, _DEVIATIONS * error)


def with_backoff(
    problem: OptimalControlProblem, error: float, room: float, along_walls: bool
) -> list[EvaderLimit]:
    """The problem's limits on evaders, each with a price and a margin.

    `error` is as for `wanted_margin`, and `room` is what the route leaves beside the herd. If
    evaders have to go `along_walls`, touching a wall is free of charge.
    """
    if not (limits := problem.every(EvaderLimit)):
        return []
    herd, least, wanted = problem.herd, wanted_margin(problem, 0.0), wanted_margin(problem, error)
    tracking = problem[Tracking]
    miss = math.sqrt(np.average(tracking.aims.costs(herd), weights=tracking.attention(problem)))
    pull = 2 * max(tracking.weight, 1.0) * (miss + problem.reach)
    weight = _PRICE * pull * min(herd.population, _MOST_COUNTED) * least / wanted

    def price(limit: EvaderLimit) -> Price:
        if isinstance(limit, Hazards):  # A margin beyond the route's room would close the way.
            margin = max(min(wanted, room), _LEAST_SHARE * wanted, least)
            toll = weight * problem.duration * _TOLL * problem.reach
            return Price(weight, margin, 0.0 if along_walls else _ON_WALLS, toll)
        if isinstance(limit, MinDistance):  # One beyond a driver's post would keep it from pushing.
            most = np.minimum(wanted / 2, STANDOFF * problem.reach - limit.bound)
            return Price(weight, np.maximum(most, least))
        return Price(weight, _SHARE_OF_A_CEILING * limit.bound)

    return [replace(limit, price=price(limit)) for limit in limits]


def for_the_evaluator(problem: OptimalControlProblem) -> list[EvaderLimit]:
    """The limits on evaders' places, with the planner's own error taken off their margins.

    The evaluator's finer model does not have that error. The better a plan, the closer it runs to
    its margins. If it paid for those in full, IPOPT's plan would often lose to the rougher one that
    it started from.
    """
    own = _OWN_ERROR * problem.reach
    limits = (limit for limit in (problem[Hazards], problem[MinDistance]) if limit.price.weight)
    return [replace(one, price=one.price._replace(margin=one.price.margin - own)) for one in limits]


def margins(problem: OptimalControlProblem) -> dict[str, float]:
    """The margins of the limits on evaders' places, by their names in `stats.caution`."""
    limits = {"margin": problem[Hazards], "driver_margin": problem[MinDistance]}
    return {name: float(np.max(one.price.margin)) for name, one in limits.items() if one.binds}
