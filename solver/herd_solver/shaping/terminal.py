"""What a horizon is told of the time after it."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.geometry.region import Region
from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.checks import Array

_MOST_URGENCY = 30.0

HOME, _AWAY = 0.25, 4.0
"""In reaches. A smaller miss is let be, and a larger one is the horizon's own business."""

_LAP = 12.0
"""In reaches: a driver's walk to the herd's far side, wide enough not to disturb it."""


def tracking_references(problem: Discrete, way: float, duration: float) -> Discrete:
    """With a cost under which the herd does not stop short of the end of a `way` that long."""
    weights, horizon = problem.weights, float(problem.grid.times[-1])
    if duration <= horizon and problem.references and problem.references.paths.shape[1] == 1:
        return replace(problem, weights=weights._replace(terminal=horizon))
    # A reference is near, so missing it has to count for more, or effort would outweigh it.
    urgency = min(max(way / (2 * problem.reach), 1.0), _MOST_URGENCY)
    weights = weights._replace(herd=urgency * weights.herd)
    return replace(problem, weights=weights, tracking=True, region=Region.of(None, problem.units))


def with_terminal_weight(problem: Discrete) -> Discrete:
    """With a cost under which a herd is not left parked beside its target, however dear the effort.

    A miss e is mended by a lap D. In a time T that costs effort · D² / T +
    herd · e² T, which at best is what the miss costs in a time of 2 D √(effort / herd) / e. It
    counts for twice that long, or putting it off would always seem as good.
    """
    weights, e = problem.weights, min(max(centre_miss(problem), HOME), _AWAY)
    time = 4 * _LAP * math.sqrt(weights.effort / weights.herd) / e
    return replace(problem, weights=weights._replace(terminal=max(weights.terminal, time)))


def cost_of_waiting(problem: Discrete, x: Array, y: Array) -> float:
    """What loose evaders at x will go on costing, until one of the drivers at y gets to them."""
    walk = np.linalg.norm(x[:, None] - y, axis=-1).min(axis=1)
    speed = min(problem.max_speed, 3 * problem.reach * (problem.scales.rate or 1.0))
    costs = problem.herd.weights * problem.region.costs(x, problem.aims(problem.tracking)[-1])
    return float(problem.weights.herd * costs @ walk / speed)


def centre_miss(problem: Discrete) -> float:
    """How far the herd's centre is from where the target will be, in reaches."""
    centre = np.average(problem.herd.x, axis=0, weights=problem.herd.weights)
    return math.sqrt(problem.region.costs(centre[None], problem.targets[-1])[0]) / problem.reach
