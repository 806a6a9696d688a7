"""Terminal costs, which stand in for the time after the horizon."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Effort
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array
from herd_solver.tasks.routes.access import delays
from herd_solver.tasks.shaping.tracking import Tracking

_MOST_URGENCY = 30.0
"""The largest factor on the herd's weight while it tracks a reference."""

HOME = 0.25
"""A miss of less than this many reaches is not worth mending."""

_AWAY = 4.0
"""A miss of more than this many reaches is mended without any further terminal weight."""

_LAP = 12.0
"""A driver's walk to the herd's far side, wide enough not to disturb it, in reaches."""


def tracking_references(problem: OptimalControlProblem, way: float, duration: float) -> Tracking:
    """A cost under which the herd does not stop short of the end of its route.

    `way` is the route's length, and `duration` the time that the references take along it.
    """
    references = (miss := problem[Tracking]).references
    if duration <= problem.duration and references and len(references.regions) == 1:
        return replace(miss, terminal=problem.duration)
    # A reference is near, so missing it has to count for more, or effort would outweigh it.
    urgency = min(max(way / (2 * problem.reach), 1.0), _MOST_URGENCY)
    return replace(miss, weight=urgency * miss.weight, led=True)


def with_terminal_weight(problem: OptimalControlProblem) -> Tracking:
    """A cost under which a herd is not left parked beside its target, however dear the effort.

    A miss e is mended by a lap D. In a time T that costs effort · D² / T +
    herd · e² T, which at best is what the miss costs in a time of 2 D √(effort / herd) / e. It
    counts for twice that long, or putting it off would always seem as good.
    """
    miss, e = problem[Tracking], min(max(centre_miss(problem), HOME), _AWAY)
    time = 4 * _LAP * math.sqrt(problem[Effort].weight / miss.weight) / e
    return replace(miss, terminal=max(miss.terminal, time))


def cost_of_waiting(problem: OptimalControlProblem, x: Array, y: Array) -> float:
    """What loose evaders at x will go on costing, until the drivers at y have brought them home.

    A driver first has to get to one that is out. Otherwise it would do best to hover between them.
    """
    scales, costs = problem.scales, problem[Tracking].aims.costs(problem.herd, x)
    speeds = np.minimum(problem[Speed].bound, 3 * problem.reach * (scales.rate or 1.0))
    slowness = delays(problem, x).T / speeds
    stakes = problem.herd.weights * costs
    walks = np.linalg.norm(x[:, None] - y, axis=-1) * slowness
    first = np.where(costs[:, None] >= costs.mean() / 2, walks, np.inf).argmin(axis=0)
    onward = np.linalg.norm(x[:, None] - x[first], axis=-1) * slowness
    waits = (walks[first, np.arange(len(y))] + onward).min(axis=1)
    # On the way home a squared miss is on average a third of what it was.
    pace = min(scales.push / (scales.drag or 1e-9), problem.reach * scales.push_rate) or 1.0
    return float(problem[Tracking].weight * stakes @ (waits + np.sqrt(costs) / (3 * pace)))


def centre_miss(problem: OptimalControlProblem) -> float:
    """The largest distance, in reaches, from the centre of a goal's evaders to that goal."""
    herd, goals, centres = problem.herd, problem[Tracking].goals, np.empty_like(problem.herd.x)
    for _, _, own in goals.each(herd):
        centres[own] = np.average(herd.x[own], axis=0, weights=herd.weights[own])
    return math.sqrt(goals.costs(herd, centres).max()) / problem.reach
