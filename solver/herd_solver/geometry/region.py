"""What it costs an evader to miss the target, with its derivatives."""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.compiled.jit import inline, kernel
from herd_solver.compiled.packs import (
    Pack,
    broadcast,
    component,
    dimension,
    dot,
    maximum,
    norm,
    unit,
    where,
)
from herd_solver.geometry.convex import inner_pieces
from herd_solver.geometry.units import Units
from herd_solver.geometry.zones import Zones, clearance
from herd_solver.problem.checks import Array
from herd_solver.problem.shapes import Ball, Polygon, Shape
from herd_solver.problem.target import Target


class Region(NamedTuple):
    """A target that has a size. A miss costs the squared distance from it."""

    shape: Zones
    """Its convex pieces, and none if the target is a point."""
    depth: float

    @classmethod
    def of(cls, target: Target | None, units: Units, inset: float = 0.0) -> "Region":
        """A planner aims inside, by that share of the depth: a squared distance ends too gently."""
        if target is None or (region := target.region) is None:
            return cls(Zones.of([], None, units), 0.0)
        shapes: list[Shape] = [region]
        if inset and isinstance(region, Ball):
            shapes = [Ball(region.center, (1 - inset) * region.radius)]
        elif inset and isinstance(region, Polygon):
            shapes = list(map(Polygon, inner_pieces(region.vertices, inset * target.depth)))
        return cls(Zones.of(shapes, None, units), target.depth / units.length)

    def distances(self, points: Array) -> Array:
        """From … × d points to the nearest piece: negative inside it."""
        return self.shape.clearances(points).min(axis=-1)  # type: ignore[no-any-return]

    def costs(self, points: Array, target: Array) -> Array:
        """Of each of n × d points, given the target's point."""
        if self.depth:
            return self.derivatives(points)[0]
        return ((points - target) ** 2).sum(axis=1)  # type: ignore[no-any-return]

    def derivatives(self, points: Array) -> tuple[Array, Array, Array]:
        """The cost of each of n × d points, with its gradient and Hessian."""
        count, d = points.shape
        values = np.empty(count)
        slopes = to_points(points)
        bends = to_points(np.empty((count, d, d)))
        _derivatives(self, values, slopes, bends)
        return values, coordinates(slopes), coordinates(bends)


@inline
def miss(region: Region, x: Pack) -> tuple[Pack, Pack]:
    """The cost of an evader at x outside a region, and its gradient."""
    distance, away, _ = _nearest(region, x)
    out = maximum(distance, 0.0)
    return out * out, 2.0 * out * away


@inline
def excess(region: Region, target: Pack, x: Pack) -> Pack:
    """How far x is from where the planner wants it: negative within."""
    if region.shape.obstacles == 0:
        return norm(x - target)
    return _nearest(region, x)[0]


@inline
def _nearest(region: Region, x: Pack) -> tuple[Pack, Pack, Pack]:
    """`clearance`, of the nearest piece."""
    distance = broadcast(math.inf, dot(x, x))
    away = broadcast(0.0, x)
    bend = broadcast(0.0, dot(x, x))
    for piece in range(region.shape.obstacles):
        other = clearance(region.shape, piece, x)
        nearer = other[0] < distance
        away, bend = where(nearer, other[1], away), where(nearer, other[2], bend)
        distance = where(nearer, other[0], distance)
    return distance, away, bend


@kernel
def _derivatives(region: Region, values: Array, slopes: Points, bends: Points) -> None:
    """`slopes` holds the points on entry."""
    for i in range(len(values)):
        distance, away, turning = _nearest(region, load(slopes, i))
        out, bend = max(distance, 0.0), 2.0 * (distance > 0.0)
        values[i], slope = out * out, 2.0 * out
        store(slopes, i, slope * away)
        for axis in range(dimension(away)):
            along = (bend - slope * turning) * component(away, axis) * away
            store(bends, (i, axis), along + slope * turning * unit(away, axis))
