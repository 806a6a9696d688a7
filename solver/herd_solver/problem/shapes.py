"""Places: the arena, the zones to keep out of, and the regions to bring a herd into."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError


@dataclass(frozen=True, eq=False, init=False)
class Arena:
    """A box that everyone stays inside."""

    min: Array
    max: Array

    def __init__(self, min: ArrayLike, max: ArrayLike) -> None:
        low = checks.array("limits.arena.min", min, "d")
        high = checks.array("limits.arena.max", max, "d")
        checks.same_dimension("limits.arena.max", high, len(low))
        if np.any(low >= high):
            raise ProblemError("limits.arena", "is empty: expected min below max on every axis")
        checks.settle(self, min=low, max=high)


@dataclass(frozen=True, eq=False, init=False)
class Ball:
    """A disc or ball."""

    center: Array
    radius: float

    def __init__(self, center: ArrayLike, radius: float) -> None:
        checks.settle(
            self,
            center=checks.array("limits.keep_out.center", center, "d"),
            radius=checks.positive("limits.keep_out.radius", radius),
        )

    def distances(self, points: Array) -> Array:
        """From … × d points to the surface: negative inside."""
        result: Array = np.linalg.norm(points - self.center, axis=-1) - self.radius
        return result


@dataclass(frozen=True, eq=False, init=False)
class Polygon:
    """A convex polygon.

    The vertices may run either way round and may repeat the first at the end. They are kept
    anticlockwise, and only where the outline turns.
    """

    vertices: Array

    def __init__(self, vertices: ArrayLike) -> None:
        field = "limits.keep_out.vertices"
        points = checks.array(field, vertices, "vertices", "d")
        checks.same_dimension(field, points, 2)
        points = points[np.any(points != np.roll(points, -1, axis=0), axis=1)]
        if len(points) < 3:
            raise ProblemError(field, "expected at least 3 different vertices")
        edges = (np.roll(points, -1, axis=0) - points) @ np.array([1, 1j])
        turns = np.angle(edges / np.roll(edges, 1))
        if turns.sum() < 0:
            points, turns = points[::-1], -turns[::-1]
        # Vertices along a straight edge turn by rounding alone, which grows with the coordinates.
        rounding = min(1e-3, 1e-12 + 8 * np.spacing(np.abs(points).max()) / np.abs(edges).min())
        if np.abs(turns).max() > np.pi - rounding:
            raise ProblemError(field, "the outline doubles back: expected a convex polygon")
        if turns.min() < -rounding or turns.sum() > 3 * np.pi:
            raise ProblemError(
                field, "expected a convex polygon, in order: split any other into convex ones"
            )
        checks.settle(self, vertices=checks.array(field, points[turns > rounding], "vertices", "d"))

    @property
    def center(self) -> Array:
        """The point that is deepest inside."""
        deepest = shapely.maximum_inscribed_circle(shapely.Polygon(self.vertices))
        return np.array(deepest.coords[0])

    def distances(self, points: Array) -> Array:
        """From … × 2 points to the outline: negative inside."""
        shape = shapely.Polygon(self.vertices)
        away = shapely.distance(shape.exterior, shapely.points(points))
        return np.where(shapely.contains_xy(shape, points[..., 0], points[..., 1]), -away, away)  # type: ignore[no-any-return]
