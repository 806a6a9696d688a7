"""Any polygon as convex pieces, each of which makes a smooth limit.

The cutting is compiled, since a surveyed field has thousands of corners and a deadline.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.problem.checks import Array

Indices = NDArray[np.int64]


def is_convex(vertices: Array) -> bool:
    """Whether a polygon is convex. Its vertices must run anticlockwise."""
    edges = np.diff(vertices @ np.array([1, 1j]), append=complex(*vertices[0]))
    return bool(np.angle(edges / np.append(edges[-1], edges[:-1])).min() > -1e-9)


def cut(vertices: Array) -> tuple[Array, Indices]:
    """Cut a polygon into convex pieces. It returns all their corners, and how many each has."""
    count = len(vertices)
    if is_convex(vertices):
        return vertices, np.array([count])
    corners, sizes = np.zeros(3 * count, np.int64), np.zeros(count, np.int64)
    following = np.roll(np.arange(count, dtype=np.int64), -1)
    _cut(np.ascontiguousarray(vertices - vertices[0]), following, corners, sizes)
    return vertices[corners[: sizes.sum()]], sizes[sizes > 0]


def pieces(vertices: Array) -> list[Array]:
    corners, sizes = cut(vertices)
    return np.split(corners, sizes.cumsum()[:-1])


def hull_and_pockets(vertices: Array) -> tuple[Array, list[Array]]:
    """A polygon's convex hull, and the pockets: the parts of the hull outside the polygon."""
    if is_convex(vertices):
        return vertices, []
    shape = shapely.Polygon(vertices)
    return _outlines(shape.convex_hull)[0], _outlines(shape.convex_hull - shape)


def inner_pieces(vertices: Array, inset: float) -> list[Array]:
    """The convex pieces of the part of a polygon that is at least `inset` inside it."""
    inside = shapely.Polygon(vertices).buffer(-inset, join_style="mitre")
    return [piece for outline in _outlines(inside) for piece in pieces(outline)]


def _outlines(polygons: Any) -> list[Array]:
    parts = shapely.get_parts(shapely.orient_polygons(polygons))
    return [shapely.get_coordinates(part.exterior)[:-1] for part in parts if part.area > 0]


@kernel
def _cut(points: Array, following: Indices, corners: Indices, sizes: Indices) -> None:
    """Ear clipping, in which each ear grows along the outline for as long as it stays convex."""
    left, first, written, piece, idle = len(points), 0, 0, 0, 0
    while left >= 3:
        second = last = following[first]
        corners[written], size = first, 2
        while size < left and _grows(points, following, first, last, corners[written + size - 2]):
            corners[written + size - 1] = last
            last, size = following[last], size + 1
        if size > 2:
            corners[written + size - 1], sizes[piece] = last, size
            written, piece = written + size, piece + 1
        elif _turn(points, first, second, following[second]) == 0 or idle > left:
            last, size = following[second], 3  # A corner that encloses nothing.
        following[first], left = last, left - (size - 2)
        first, idle = last, 0 if size > 2 else idle + 1


@inline
def _grows(points: Array, following: Indices, first: int, last: int, before: int) -> bool:
    """Whether the ear from `first` through `before` to `last` can take the next corner."""
    new = following[last]
    if min(_turn(points, first, last, new), _turn(points, before, last, new)) <= 0:
        return False
    if _turn(points, new, first, following[first]) <= 0:
        return False
    other = following[new]
    while other != first:
        sides = min(_turn(points, first, last, other), _turn(points, last, new, other))
        if min(sides, _turn(points, new, first, other)) >= 0:
            return False
        other = following[other]
    return True


@inline
def _turn(points: Array, a: int, b: int, c: int) -> float:
    """The cross product (b − a) × (c − a), which is above 0 where a, b, c run anticlockwise."""
    east, north = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    return east * (points[c, 1] - points[a, 1]) - north * (points[c, 0] - points[a, 0])  # type: ignore[no-any-return]
