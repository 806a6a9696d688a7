"""The solid edges of a field, for a herd whose equations know of none."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from herd_solver import Ball, Limits

Array = NDArray[np.float64]


class Walls:
    """The walls that stop evaders. One that walks into a wall slides along it, or else stays."""

    def __init__(self, limits: Limits, dt: float) -> None:
        zones, arena = limits.for_evaders(solid=True)
        self._dt = dt
        self._edges: list[tuple[Any, Array]] = [
            (
                shapely.Point(zone.center).buffer(zone.radius, 32).boundary
                if isinstance(zone, Ball)
                else shapely.LinearRing(zone.vertices),
                np.zeros(2) if zone.velocity is None else zone.velocity,
            )
            for zone in zones
        ]
        self._edges += [(shapely.LinearRing(arena.corners), np.zeros(2))] if arena else []

    def stopped(self, before: Array, after: Array, time: float) -> Array:
        """Where steps that would end at `after` do end, at that time since the start."""
        for sliding in True, False:
            for edge, velocity in self._edges:  # As seen from the wall, which may be moving.
                start, end = before - (time - self._dt) * velocity, after - time * velocity
                steps = shapely.linestrings(np.stack([start, end], axis=1))
                if (hit := shapely.intersects(steps, edge)).any():
                    kept = _along(edge, start[hit], end[hit]) if sliding else 0.0
                    after = after.copy()
                    after[hit] = start[hit] + kept + time * velocity
        return after


def _along(edge: Any, start: Array, end: Array) -> Array:
    """The part of each step from `start` to `end` that runs along the edge."""
    nearest = shapely.get_coordinates(shapely.shortest_line(edge, shapely.points(start)))[::2]
    normal = (start - nearest) / (np.linalg.norm(start - nearest, axis=1, keepdims=True) + 1e-300)
    step = end - start
    return step - (step * normal).sum(axis=1, keepdims=True) * normal  # type: ignore[no-any-return]
