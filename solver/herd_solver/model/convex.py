"""Any polygon as convex pieces, each of which makes a smooth limit."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from herd_solver.problem.checks import Array


def is_convex(vertices: Array) -> bool:
    """They run anticlockwise."""
    edges = (np.roll(vertices, -1, axis=0) - vertices) @ np.array([1, 1j])
    return bool(np.angle(edges / np.roll(edges, 1)).min() > -1e-9)


def pieces(vertices: Array) -> list[Array]:
    return [vertices] if is_convex(vertices) else _pieces_of(shapely.Polygon(vertices).wkb)


def hull_and_pockets(vertices: Array) -> tuple[Array, list[Array]]:
    """A convex polygon around this one, and the pieces that it has too many."""
    if is_convex(vertices):
        return vertices, []
    shape = shapely.Polygon(vertices)
    return _corners(shape.convex_hull), _pieces_of((shape.convex_hull - shape).wkb)


def inner_pieces(vertices: Array, inset: float) -> list[Array]:
    """Of what is at least `inset` inside."""
    return _pieces_of(shapely.Polygon(vertices).buffer(-inset, join_style="mitre").wkb)


@lru_cache(maxsize=256)
def _pieces_of(wkb: bytes) -> list[Array]:
    """Triangles, merged across each edge that leaves them convex (Hertel and Mehlhorn, 1983)."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.from_wkb(wkb)))
    rings = [list(map(tuple, _corners(triangle))) for triangle in triangles if triangle.area > 0]
    owner = {edge: n for n, ring in enumerate(rings) for edge in _edges(ring)}
    for a, b in list(owner):
        if (a, b) in owner and (b, a) in owner and owner[a, b] != owner[b, a]:
            one, other = owner[a, b], owner[b, a]
            merged = _from(rings[one], b)[:-1] + _from(rings[other], a)[:-1]
            if is_convex(np.array(merged)):
                del owner[a, b], owner[b, a]
                rings[one], rings[other] = merged, []
                owner.update(dict.fromkeys(_edges(merged), one))
    return [_corners(shapely.Polygon(ring).convex_hull) for ring in rings if ring]


def _corners(polygon: Any) -> Array:
    return np.array(shapely.orient_polygons(polygon).exterior.coords)[:-1]


def _edges(ring: list[Any]) -> Any:
    return zip(ring, ring[1:] + ring[:1], strict=True)


def _from(ring: list[Any], first: Any) -> list[Any]:
    place = ring.index(first)
    return ring[place:] + ring[:place]
