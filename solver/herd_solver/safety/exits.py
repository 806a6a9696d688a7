"""The way out for a driver that starts in a zone, or outside the arena."""

from itertools import accumulate

import numpy as np

from herd_solver.core.compiled.arrays import Points, coordinates, load, to_points
from herd_solver.core.compiled.jit import kernel
from herd_solver.core.geometry.bearings import bearings
from herd_solver.core.geometry.zones import Zones, least_clearance
from herd_solver.problem.checks import Array

LEGS = 4
"""The number of straight legs in a way out."""
_MOST_TIPS = 16
"""How many of the zones' nearest corners a way out may turn at."""
_BERTH = 40.0
"""How far from such a corner it turns, in units of the `room` to keep."""
_DETOURS = 0.3, 0.6, 1.0, 2.0, 4.0
"""How far from the start a corner may be, in lengths of the shortest way out."""


def way_out(zones: Zones, start: Array, room: float) -> Array:
    """The shortest way out that enters no further zone, as the ends of its `LEGS` legs.

    It leads from `start` to a place that is about `room` clear of every zone.
    """
    free = _free_places(zones, start, room)
    if not len(free):
        return np.tile(start, (LEGS, 1))  # The zones leave no room anywhere.
    avoided = np.flatnonzero(~np.isin(zones.owner, zones.owner[zones.clearances(start) < 0]))
    straight = np.tile(free[0], (LEGS, 1))
    if _clear(zones, avoided, start, free[:1], room / 4)[0]:
        return straight
    spots = free[:: max(1, len(free) // 24)]
    corners = _corners(zones, avoided, start, float(np.linalg.norm(free[0] - start)), room)
    places = np.vstack([spots, corners, start])
    ends = [ends.reshape(-1, len(start)) for ends in np.broadcast_arrays(places[:, None], places)]
    lengths = np.linalg.norm(ends[1] - ends[0], axis=1)
    lengths[~_clear(zones, avoided, ends[0], ends[1], room / 4)] = np.inf
    lengths = lengths.reshape(len(places), -1)
    # By Bellman's recursion: what is left from each place with so many legs, and where to go next.
    left, onward = np.where(np.arange(len(places)) < len(spots), 0.0, np.inf), []
    for _ in range(LEGS):
        onward.append((lengths + left).argmin(axis=1))
        left = (lengths + left).min(axis=1)
    if left[-1] == np.inf:
        return straight  # The filter will take it as far as it can.
    return places[list(accumulate(onward[::-1], lambda at, to: to[at], initial=-1))[1:]]


def _corners(zones: Zones, avoided: np.ndarray, start: Array, length: float, room: float) -> Array:
    """Where a way may turn: all around the start, and just off the zones' nearest corners."""
    d = len(start)
    around = start + length * np.multiply.outer(_DETOURS, bearings(d)).reshape(-1, d)
    tips = coordinates(zones.corner)[: zones.first_face[zones.obstacles]]
    tips = tips[np.argsort(np.linalg.norm(tips - start, axis=1))[:_MOST_TIPS]]
    beside = (tips[:, None] + _BERTH * room * bearings(d, 8)).reshape(-1, d)
    places = np.vstack([around, beside])
    return places[zones.clearances(places)[:, avoided].min(axis=1) > room]  # type: ignore[no-any-return]


def _free_places(zones: Zones, start: Array, room: float) -> Array:
    """The first place along each of many rays that is clear of all zones, the nearest first."""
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


def _clear(
    zones: Zones, avoided: np.ndarray, starts: Array, ends: Array, room: float
) -> np.ndarray:
    """Whether each straight way keeps `room` from those zones, or as much as it starts with."""
    starts, least = np.broadcast_to(starts, ends.shape), np.full(len(ends), np.inf)
    _least(zones, avoided.astype(np.int64), to_points(starts), to_points(ends), least)
    return least >= np.minimum(  # type: ignore[no-any-return]
        room, zones.clearances(starts)[:, avoided].min(axis=1, initial=np.inf)
    )


@kernel
def _least(zones: Zones, avoided: np.ndarray, starts: Points, ends: Points, least: Array) -> None:
    for way in range(len(least)):
        for zone in avoided:
            least[way] = min(
                least[way], least_clearance(zones, zone, load(starts, way), load(ends, way))
            )
