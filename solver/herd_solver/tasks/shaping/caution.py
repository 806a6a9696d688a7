"""How far a planner keeps evaders from their limits, and at what price."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Miss
from herd_solver.core.terms.limit import Caution, EvaderLimit

_LEAST_MARGIN, _OWN_ERROR = 0.1, 0.09
"""In reaches: a margin, and the part of it that the planner's own grid and softening use up."""

_DEVIATIONS = 9.0
"""A margin, in errors of one τ's prediction. Those add up while a driver gets round the herd."""

_PRICE = 90.0
"""One evader beyond a limit weighs this many times what draws the whole herd on.

A corner is cut in a moment, and the gain lasts for the whole horizon. A wider margin spreads the
same price more thinly: a driver that leapt at every evader near its edge would scatter the rest.
"""

_MOST_COUNTED = 32
"""Evaders. The planner follows about as many, whatever the herd's size."""


def wanted_margin(problem: OptimalControlProblem, error: float) -> float:
    """Where there is room for it. `error` is that of one τ's prediction, along an axis."""
    return max(_LEAST_MARGIN * problem.reach, _DEVIATIONS * error)


def cautious(
    problem: OptimalControlProblem, error: float, room: float, along_walls: bool
) -> list[EvaderLimit]:
    """Its limits on evaders, with a price and a margin."""
    if not (limits := problem.every(EvaderLimit)):
        return []
    herd, least, wanted = problem.herd, wanted_margin(problem, 0.0), wanted_margin(problem, error)
    miss = math.sqrt(np.average(problem[Miss].aims.costs(herd), weights=problem.attention))
    pull = 2 * max(problem[Miss].weight, 1.0) * (miss + problem.reach)
    price = _PRICE * pull * min(herd.population, _MOST_COUNTED) * least / wanted
    caution = Caution(price, wanted, least, room, along_walls)
    return [replace(limit, caution=caution) for limit in limits]


def forgiving(problem: OptimalControlProblem) -> list[EvaderLimit]:
    """The same for the prediction's finer model, which has none of the planner's own error.

    The better a plan, the closer it runs to its margins. Charged for those in full, IPOPT's would
    often lose to the rougher one that it started from.
    """
    own, limits = _OWN_ERROR * problem.reach, problem.every(EvaderLimit)
    return [replace(limit, caution=limit.caution._replace(forgiven=own)) for limit in limits]
