"""How well a trajectory did: its cost, and how far it broke any limit."""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.model.units import Units
from herd_solver.model.zones import Zones
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.limits import Limits
from herd_solver.problem.parameters import Cost
from herd_solver.problem.state import Trajectory
from herd_solver.problem.target import Target, TargetLike


class Violations(NamedTuple):
    """The most by which each limit was broken. 0 where it was kept."""

    speed: float
    drivers: float
    """A driver's depth inside a keep-out zone or outside the arena."""
    evaders: float
    """Likewise for an evader."""
    min_distance: float


def cost_of(trajectory: Trajectory, target: TargetLike, cost: Cost = Cost()) -> float:
    """The running cost, summed over every state but the last. So consecutive pieces add up."""
    if cost.effort == "auto":
        raise ProblemError("cost.effort", "expected a number: an answer's `stats` has the one used")
    target, dt, times = Target.of(target), np.diff(trajectory.times), trajectory.times[:-1]
    rate = (
        cost.herd * (target.distances(trajectory.evaders[:-1], times) ** 2).mean(axis=1)
        + cost.effort * _mean_square(np.diff(trajectory.drivers, axis=0)) / dt**2
        + cost.driver * _mean_square(trajectory.drivers[:-1] - target.at(times)[:, None])
    )
    return float(rate @ dt)


def violations_of(trajectory: Trajectory, limits: Limits) -> Violations:
    """Over every state but the first, which no control can change."""
    times, x, y = trajectory.times, trajectory.evaders[1:], trajectory.drivers
    zones = Zones.of(limits, Units.callers(y.shape[-1]))
    # The mean step, since Unix times are too coarse to difference one by one.
    step = (times[-1] - times[0] + 2 * np.spacing(abs(times[-1]))) / (len(times) - 1)
    moves = np.linalg.norm(np.diff(y, axis=0), axis=-1) - 4 * np.spacing(np.abs(y).max())
    return Violations(
        speed=max(0.0, float(moves.max() / step) - (limits.max_speed or math.inf)),
        drivers=float(depths(zones, y[1:]).max()),
        evaders=float(depths(zones, x).max()),
        min_distance=float(crowding(limits.min_distance or 0.0, x, y[1:]).max()),
    )


def depths(zones: Zones, points: Array, radii: Array | float = 0.0) -> Array:
    """At each time, how far the deepest of times × agents balls reaches into a zone."""
    result: Array = radii - zones.clearances(points).min(axis=-1, initial=math.inf)
    return np.maximum(result.max(axis=-1), 0.0)  # type: ignore[no-any-return]


def crowding(min_distance: float, x: Array, y: Array, radii: Array | float = 0.0) -> Array:
    """At each time, how far the closest evader and driver are within `min_distance`."""
    result = np.zeros(len(x))
    for j in range(y.shape[1] if min_distance else 0):
        offsets = x - y[:, [j]]
        gaps = np.sqrt(np.einsum("nid,nid->ni", offsets, offsets)) - radii
        result = np.maximum(result, min_distance - gaps.min(axis=1))
    return result


def _mean_square(vectors: Array) -> Array:
    result: Array = np.einsum("nid,nid->n", vectors, vectors) / vectors.shape[1]
    return result
