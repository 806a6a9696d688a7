"""How well a trajectory did: its cost, and how far it broke any limit."""

from typing import NamedTuple

import numpy as np

from herd_solver.geometry.units import Units
from herd_solver.geometry.zones import Zones
from herd_solver.limits import acceleration, herd_speed, min_distance, separation, speed
from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.globe import Frame, Globe
from herd_solver.problem.limits import Limits
from herd_solver.problem.outlines import signed_distances
from herd_solver.problem.parameters import Cost
from herd_solver.problem.shapes import Arena, Polygon, Shape
from herd_solver.problem.state import Trajectory
from herd_solver.problem.target import Target, TargetLike


class _Four(NamedTuple):
    speed: float
    drivers: float
    """A driver's depth inside a keep-out zone or outside the arena."""
    evaders: float
    """An evader's depth in a hazard. Solid walls do not count."""
    min_distance: float


class Violations(_Four):
    """The most by which each limit was broken. 0 where it was kept.

    It unpacks as its first four. The others are there by name.
    """

    separation: float = 0.0
    acceleration: float = 0.0
    herd_speed: float = 0.0


def cost_of(
    trajectory: Trajectory, target: TargetLike, cost: Cost = Cost(), frame: Frame = "plane"
) -> float:
    """The running cost, summed over every state but the last. So consecutive pieces add up."""
    target, cost = Target.of(target), checks.built("cost", Cost, cost)
    if cost.effort == "auto":
        raise ProblemError("cost.effort", "expected a number: an answer's `stats` has the one used")
    if globe := Globe.of(frame, trajectory.evaders[0]):
        trajectory, target = globe.trajectory(trajectory), globe.target(target)
    dt, times = np.diff(trajectory.times), trajectory.times[:-1]
    rate = (
        cost.herd * (target.distances(trajectory.evaders[:-1], times) ** 2).mean(axis=1)
        + cost.effort * _mean_square(np.diff(trajectory.drivers, axis=0)) / dt**2
        + cost.driver * _mean_square(trajectory.drivers[:-1] - target.at(times)[:, None])
    )
    return float(rate @ dt)


def violations_of(trajectory: Trajectory, limits: Limits, frame: Frame = "plane") -> Violations:
    """Anywhere along the straight steps, but for the first state, which no control can change.

    Zones are where `limits` has them at the trajectory's first time.
    """
    limits = checks.built("limits", Limits, limits)
    if globe := Globe.of(frame, trajectory.evaders[0]):
        trajectory, limits = globe.trajectory(trajectory), globe.limits(limits)
    times, x, y = trajectory.times, trajectory.evaders, trajectory.drivers
    # The mean step, since Unix times are too coarse to difference one by one.
    step = float(times[-1] - times[0] + 2 * np.spacing(abs(times[-1]))) / (len(times) - 1)
    result = Violations(
        speed=speed.violation(limits.max_speed, y, step),
        drivers=_depth([*limits.zones_for("drivers")], limits.arena, y, times - times[0]),
        evaders=_depth(*limits.for_evaders(solid=False), x, times - times[0]),
        min_distance=float(min_distance.violations(limits.min_distance, x, y).max()),
    )
    result.separation = float(separation.violations(limits.separation, y).max())
    result.acceleration = acceleration.violation(limits.max_acceleration, y, step, None)
    speeds = trajectory.velocities[1:]
    result.herd_speed = float(herd_speed.violations(limits.max_herd_speed, speeds).max())
    return result


def _depth(shapes: list[Shape], arena: Arena | None, paths: Array, times: Array) -> float:
    zones = Zones.of(shapes, arena, Units.callers(paths.shape[-1]))
    depth = float(zones.depths(paths, times).max())
    if depth > 0:  # A polygon is deeper than any of its convex pieces.
        for shape in shapes:
            if isinstance(shape, Polygon):
                moved = 0.0 if shape.velocity is None else times[1:, None, None] * shape.velocity
                depth = max(depth, -float(shape.distances(paths[1:] - moved).min()))
        if arena is not None and arena.vertices is not None:
            depth = max(depth, float(signed_distances(arena.vertices, paths[1:]).max()))
    return depth


def _mean_square(vectors: Array) -> Array:
    result: Array = np.einsum("nid,nid->n", vectors, vectors) / vectors.shape[1]
    return result
