"""A driver's way round evaders whose motion is given: the best of a fan of changes to its plan."""

from typing import NamedTuple

import numpy as np

from herd_solver.core.geometry.bearings import bearings
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control

_PACES = 1.0, 0.5, 0.0
"""The shares of the plan's velocities that a candidate may keep."""
_SWERVES = 0.15, 0.35, 0.7, 1.5
"""The shares of the top speed that a candidate may add to those, on any one bearing."""

_SPARE = 1.1
"""A candidate keeps this many times its distance, since evaders will react to its course."""

_DANGER_WEIGHT = 30.0
"""How far a driver would rather leave its plan than come one unit of length too near."""

_SEGMENTS = 8
"""The number of straight pieces in which a candidate is checked."""


class Vehicle(NamedTuple):
    place: Array
    velocity: Array
    max_speed: float
    max_acceleration: float


def steered(
    vehicle: Vehicle, planned: Array, dt: float, evaders: Array, berths: Array
) -> Array | None:
    """Velocities near the `planned` ones that keep clear of the evaders, with room to brake after.

    `evaders` are nodes × evaders × d, and `berths` the distances to keep from them. Where nothing
    keeps clear, the least bad is taken. None means that no candidate is better than the plan.
    """
    steps, d = planned.shape
    speed = vehicle.max_speed
    if speed == np.inf:
        speed = max(np.linalg.norm(planned, axis=1).max(), 2 * berths.max() / (steps * dt))
    swerves = np.vstack([np.zeros(d), *(share * speed * bearings(d) for share in _SWERVES)])
    wishes = np.concatenate([pace * planned[:, None] + swerves for pace in _PACES], axis=1)
    moving = np.broadcast_to(vehicle.velocity, wishes.shape[1:])
    fan = Control(0.0, dt, wishes).eased(moving, vehicle.max_acceleration, vehicle.max_speed)

    nodes = np.unique(np.linspace(0, steps, _SEGMENTS + 1).round().astype(np.int64))
    moves = np.cumsum(np.concatenate([[0 * moving], dt * fan.velocities]), axis=0)[nodes]
    stops = moves[-1] + stopping_way(fan.velocities[-1], vehicle.max_acceleration)
    ways, x = np.concatenate([moves, [stops]]), evaders[[*nodes, steps]] - vehicle.place
    gaps = closest(x[:, None] - ways[:, :, None])
    lacking = np.maximum(_SPARE * berths - gaps, 0.0)
    # The sum tells candidates apart that all start too near one evader.
    danger = lacking.max(axis=0).sum(axis=1) + lacking.max(axis=2).mean(axis=0)
    straying = np.linalg.norm(moves - moves[:, :1], axis=-1).mean(axis=0)
    best = np.argmin(straying + _DANGER_WEIGHT * danger)
    return fan.velocities[:, best] if best else None


def stopping_way(velocities: Array, max_acceleration: Array | float) -> Array:
    """The vector from where each driver begins to brake to where it comes to rest."""
    seconds = np.linalg.norm(velocities, axis=-1) / max_acceleration
    return velocities * seconds[:, None] / 2  # type: ignore[no-any-return]


def closest(offsets: Array) -> Array:
    """For each straight step between these offsets, their least length after the step's start.

    So a driver that starts too near, and leaves, is judged by how far it gets.
    """
    start, step = offsets[:-1], np.diff(offsets, axis=0)
    part = -np.vecdot(start, step) / (np.vecdot(step, step) + 1e-300)
    part = np.where(part > 0, np.minimum(part, 1.0), 1.0)
    nearest = start + part[..., None] * step
    return np.sqrt(np.vecdot(nearest, nearest))  # type: ignore[no-any-return]
