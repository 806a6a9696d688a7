"""Check and tidy the polygons that people give, and measure distances from them."""

import re

import numpy as np
import shapely

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError


def outline(field: str, vertices: object) -> Array:
    """A simple polygon's vertices: anticlockwise, only where it turns, and with no heights."""
    points = checks.array(field, vertices, "vertices", "d")[:, :2]
    checks.same_dimension(field, points, 2)
    rounding = 8 * np.spacing(np.abs(points).max()) + 1e-9 * np.ptp(points, axis=0).max()
    points = points[np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1) > rounding]
    if len(points) < 3:
        raise ProblemError(field, "expected at least 3 different vertices")
    flat = _across_the_date_line(points)
    shape = shapely.Polygon(flat)
    if shape.convex_hull.area <= rounding * shape.length / 100:
        raise ProblemError(field, "the vertices are on one line: expected a polygon with an inside")
    if not shape.is_valid:
        place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shape))
        where = f" at ({float(place[1]):.9g}, {float(place[2]):.9g})" if place else ""
        raise ProblemError(field, f"the outline crosses itself{where}: expected a simple polygon")
    edges = (np.roll(flat, -1, axis=0) - flat) @ np.array([1, 1j])
    # Vertices along a straight edge turn by rounding alone, which grows with the coordinates.
    straight = min(1e-3, 1e-12 + 8 * np.spacing(np.abs(points).max()) / np.abs(edges).min())
    points = points[np.abs(np.angle(edges / np.roll(edges, 1))) > straight]
    return checks.array(field, points if shape.exterior.is_ccw else points[::-1], "vertices", "d")


def _across_the_date_line(points: Array) -> Array:
    """The points with longitudes from 0 to 360, if they straddle the date line.

    They are left as they are if they make a simple polygon already.
    """
    near = np.abs(np.abs(points[:, 0]) - 179.5).max() <= 0.5 and np.abs(points[:, 1]).max() <= 90
    if near and not shapely.Polygon(points).is_valid:
        return np.column_stack([points[:, 0] % 360, points[:, 1]])
    return points


def signed_distances(vertices: Array, points: Array) -> Array:
    """The distance from … × 2 points to an outline: negative inside."""
    shape = shapely.Polygon(vertices)
    away = shapely.distance(shape.exterior, shapely.points(points))
    inside = shapely.contains_xy(shape, points[..., 0], points[..., 1])
    return np.where(inside, -away, away)  # type: ignore[no-any-return]
