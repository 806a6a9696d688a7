"""How far a planner keeps evaders from their limits, and at what price."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.core.terms.limit import EvaderLimit, Price
from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.problem.scales import STANDOFF
from herd_solver.tasks.shaping.tracking import Tracking

_LEAST_MARGIN, _OWN_ERROR = 0.1, 0.09
"""In reaches: a margin, and the part of it that the planner's own grid and softening use up."""

_DEVIATIONS = 9.0
"""A margin, in errors of one τ's prediction. Those add up while a driver gets round the herd."""

_PRICE = 90.0
"""One evader beyond a limit weighs this many times what draws the whole herd on.

A corner is cut in a moment, and the gain lasts for the whole horizon. A wider margin spreads the
same price more thinly: a driver that leapt at every evader near its edge would scatter the rest.
"""

_SHARE_OF_A_CEILING = 0.25
"""The margin of a limit on the evaders' speed or spread."""

_LEAST_SHARE = 0.4
"""Of the wanted margin, where there is no room. A herd that fills a lane needs it the most."""

_ON_WALLS = 0.15
"""Of the price. A wall does no harm, but a gatepost shears stragglers off a herd grazing it."""

_TOLL = 4.0
"""In reaches: getting across a hazard costs like being that deep in for the whole horizon."""

_MOST_COUNTED = 32
"""Evaders. The planner follows about as many, whatever the herd's size."""


def wanted_margin(problem: OptimalControlProblem, error: float) -> float:
    """Where there is room for it. `error` is that of one τ's prediction, along an axis."""
    return max(_LEAST_MARGIN * problem.reach, _DEVIATIONS * error)


def with_backoff(
    problem: OptimalControlProblem, error: float, room: float, along_walls: bool
) -> list[EvaderLimit]:
    """Its limits on evaders, each with a price and a margin.

    `room` is what the route leaves beside the herd. If evaders have to go `along_walls`, those are
    free of charge.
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
            return Price(weight, margin, _ON_WALLS * (not along_walls), toll)
        if isinstance(limit, MinDistance):  # One beyond a driver's post would keep it from pushing.
            most = np.minimum(wanted / 2, STANDOFF * problem.reach - limit.bound)
            return Price(weight, np.maximum(most, least))
        return Price(weight, _SHARE_OF_A_CEILING * limit.bound)

    return [replace(limit, price=price(limit)) for limit in limits]


def for_the_evaluator(problem: OptimalControlProblem) -> list[EvaderLimit]:
    """Its limits on places, for the prediction's finer model, which lacks the planner's own error.

    The better a plan, the closer it runs to its margins. Charged for those in full, IPOPT's would
    often lose to the rougher one that it started from.
    """
    own = _OWN_ERROR * problem.reach
    limits = (limit for limit in (problem[Hazards], problem[MinDistance]) if limit.price.weight)
    return [replace(one, price=one.price._replace(margin=one.price.margin - own)) for one in limits]


def margins(problem: OptimalControlProblem) -> dict[str, float]:
    """Those of its limits on places, by their names in an answer's `stats.caution`."""
    limits = {"margin": problem[Hazards], "driver_margin": problem[MinDistance]}
    return {name: float(np.max(one.price.margin)) for name, one in limits.items() if one.binds}
