"""What it costs an evader to miss the target."""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import (
    Pack,
    broadcast,
    dot,
    maximum,
    minimum,
    where,
)
from herd_solver.core.geometry.convex import inner_pieces
from herd_solver.core.geometry.units import Units
from herd_solver.core.geometry.zones import Zones, clearance
from herd_solver.problem.checks import Array
from herd_solver.problem.shapes import Ball, Polygon, Shape
from herd_solver.problem.target import Target


class Region(NamedTuple):
    """A target that has a size. A miss costs the squared distance from it."""

    shape: Zones
    """The region's convex pieces."""
    depth: float
    """The radius of the largest ball within it."""

    @classmethod
    def of(cls, target: Target, units: Units, inset: float = 0.0) -> "Region | None":
        """The target's region, less a rim of the share `inset` of its depth. None for a point."""
        if (region := target.region) is None:
            return None
        shapes: list[Shape] = [region]
        if inset and isinstance(region, Ball):
            shapes = [Ball(region.center, (1 - inset) * region.radius)]
        elif inset and isinstance(region, Polygon):
            shapes = list(map(Polygon, inner_pieces(region.vertices, inset * target.depth)))
        return cls(Zones.of(shapes, None, units), target.depth / units.length)

    def distances(self, points: Array) -> Array:
        """The signed distance from … × d points to the nearest piece: negative inside it."""
        return self.shape.clearances(points).min(axis=-1)  # type: ignore[no-any-return]

    def costs(self, points: Array) -> Array:
        return np.maximum(self.distances(points), 0.0) ** 2


@inline
def miss(region: Region, x: Pack) -> tuple[Pack, Pack]:
    """The cost of an evader at x, and its gradient."""
    distance, away = broadcast(math.inf, dot(x, x)), broadcast(0.0, x)
    for piece in range(region.shape.obstacles):
        other, outwards, _ = clearance(region.shape, piece, x)
        distance, away = minimum(other, distance), where(other < distance, outwards, away)
    out = maximum(distance, 0.0)
    return out * out, 2.0 * out * away
