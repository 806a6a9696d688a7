"""How far a planner keeps evaders from their limits, and at what price."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.horizon.discrete import Caution, Discrete
from herd_solver.problem.scales import STANDOFF

_LEAST_MARGIN, _OWN_ERROR = 0.1, 0.09
"""In reaches: a margin, and the part of it that the planner's own grid and softening use up."""

_DEVIATIONS = 9.0
"""A margin, in errors of one τ's prediction. Those add up while a driver gets round the herd."""

_LEAST_SHARE = 0.4
"""Of that, where there is no room. A herd that has spread to fill a lane needs it the most."""

_PRICE = 90.0
"""One evader beyond a limit weighs this many times what draws the whole herd on.

A corner is cut in a moment, and the gain lasts for the whole horizon. A wider margin spreads the
same price more thinly: a driver that leapt at every evader near its edge would scatter the rest.
"""

_ON_WALLS = 0.15
"""Of that price. A wall does no harm, but a gatepost shears stragglers off a herd grazing it."""

_MOST_COUNTED = 32
"""Evaders. The planner follows about as many, whatever the herd's size."""


def wanted_margin(problem: Discrete, error: float) -> float:
    """Where there is room for it. `error` is that of one τ's prediction, along an axis."""
    return max(_LEAST_MARGIN * problem.reach, _DEVIATIONS * error)


def with_caution(problem: Discrete, error: float, room: float, along_walls: bool) -> Discrete:
    """A margin beyond the route's room would close the herd's way, and one beyond their post the
    drivers'."""
    if not problem.limits_evaders:
        return problem
    herd, least, wanted = problem.herd, wanted_margin(problem, 0.0), wanted_margin(problem, error)
    aims = problem.aims(problem.tracking)[-1]
    miss = math.sqrt(np.average(problem.region.costs(herd.x, aims), weights=problem.attention))
    pull = 2 * max(problem.weights.herd, 1.0) * (miss + problem.reach)
    caution = Caution(
        price=_PRICE * pull * min(herd.population, _MOST_COUNTED) * least / wanted,
        from_hazards=max(min(wanted, room), _LEAST_SHARE * wanted, least),
        from_drivers=max(min(wanted / 2, STANDOFF * problem.reach - problem.min_distance), least),
        on_walls=0.0 if along_walls else _ON_WALLS,
    )
    return replace(problem, caution=caution)


def for_the_prediction(problem: Discrete) -> Discrete:
    """For the finer model of the prediction, which has none of the planner's own error.

    The better a plan, the closer it runs to its margins. Charged for those in full, IPOPT's would
    often lose to the rougher one that it started from.
    """
    caution, own = problem.caution, _OWN_ERROR * problem.reach
    if not caution.price:
        return problem
    margins = caution.from_hazards - own, caution.from_drivers - own
    return replace(problem, caution=Caution(caution.price, *margins, caution.on_walls))
