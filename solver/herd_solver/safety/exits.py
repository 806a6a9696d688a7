"""The way out for a driver that starts in a zone, or outside the arena."""

from functools import cache

import numpy as np

from herd_solver.compiled.arrays import Points, coordinates, load, to_points
from herd_solver.compiled.jit import kernel
from herd_solver.model.zones import Zones, least_clearance
from herd_solver.problem.checks import Array

_DETOURS = 0.1, 0.3, 0.6, 1.0, 2.0, 4.0
"""How far from the start a corner may be, in lengths of the shortest way out."""


@cache
def bearings(d: int, count: int = 24) -> Array:
    """Unit vectors all around."""
    if d == 2:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    turns, heights = np.pi * (3 - np.sqrt(5)) * np.arange(count), np.linspace(-1, 1, count)
    return np.column_stack([*(np.sqrt(1 - heights**2) * [np.cos(turns), np.sin(turns)]), heights])


def way_out(zones: Zones, start: Array, room: float) -> Array:
    """A corner and a free place: the shortest such way that enters no further zone."""
    free = _free_places(zones, start, room)
    if not len(free):
        return np.array([start, start])  # The zones leave no room anywhere.
    entered = np.isin(zones.owner, zones.owner[zones.clearances(start) < 0])
    minded = np.flatnonzero(~entered)
    lengths = np.linalg.norm(free - start, axis=1)
    if _clear(zones, minded, start, free[:1], room / 4)[0]:
        return free[[0, 0]]
    spots = free[:: max(1, len(free) // 48)]
    around = np.multiply.outer(_DETOURS, bearings(len(start))).reshape(-1, len(start))
    corners = np.vstack([spots, start + lengths[0] * around, start + lengths.mean() * around])
    corners = corners[_clear(zones, minded, start, corners, room)]
    first, second = (
        values.reshape(-1, len(start)) for values in np.broadcast_arrays(corners[:, None], spots)
    )
    total = np.linalg.norm(first - start, axis=1) + np.linalg.norm(second - first, axis=1)
    total[~_clear(zones, minded, first, second, room / 4)] = np.inf
    if not np.isfinite(total).any():
        return free[[0, 0]]  # The filter will take it as far as it can.
    return np.array([first[total.argmin()], second[total.argmin()]])


def _free_places(zones: Zones, start: Array, room: float) -> Array:
    """The first along each of many rays, the nearest first."""
    outwards = zones.measure(np.tile(start, (zones.total, 1)), np.arange(zones.total))[1]
    rays = [outwards, bearings(len(start), 256)]
    if zones.total > zones.obstacles:  # From far outside, few rays would hit the arena by chance.
        corners = coordinates(zones.corner)[zones.first_face[zones.obstacles] :]
        low, high = corners.min(axis=0), corners.max(axis=0)
        spots = np.random.default_rng(0).uniform(low, high, (256, len(start)))
        rays += [np.clip(start, low + 2 * room, high - 2 * room)[None] - start, spots - start]
    ways = np.vstack(rays)
    ways = ways[np.linalg.norm(ways, axis=1) > 0]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    gone = np.zeros(len(ways))
    for _ in range(48):
        lack = room - zones.clearances(start + gone[:, None] * ways).min(axis=1)
        free = lack <= room / 2
        if free.any() and gone[free].min() * 4 <= gone[~free].min(initial=np.inf):
            break
        # Nothing nearer than `lack` is free. Growing strides let slanting rays arrive as well.
        gone += np.where(free, 0.0, np.maximum(lack, 0.02 * gone))
    order = np.flatnonzero(free)[np.argsort(gone[free])]
    return start + gone[order, None] * ways[order]  # type: ignore[no-any-return]


def _clear(zones: Zones, minded: np.ndarray, starts: Array, ends: Array, room: float) -> np.ndarray:
    """Whether each straight way keeps `room` from those zones, or as much as it starts with."""
    starts, least = np.broadcast_to(starts, ends.shape), np.full(len(ends), np.inf)
    _least(zones, minded.astype(np.int64), to_points(starts), to_points(ends), least)
    return least >= np.minimum(  # type: ignore[no-any-return]
        room, zones.clearances(starts)[:, minded].min(axis=1, initial=np.inf)
    )


@kernel
def _least(zones: Zones, minded: np.ndarray, starts: Points, ends: Points, least: Array) -> None:
    for way in range(len(least)):
        for zone in minded:
            least[way] = min(
                least[way], least_clearance(zones, zone, load(starts, way), load(ends, way))
            )
