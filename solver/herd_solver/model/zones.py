"""Places to stay out of, and the signed distance to them.

Balls, the pieces of a polygon, the rails of a fence and the half-spaces beyond an arena's walls are
all convex zones. Each is where it is at time 0.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.compiled.jit import inline, kernel
from herd_solver.compiled.packs import Pack, dot, maximum, minimum, norm, spread, where
from herd_solver.model import convex
from herd_solver.model.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.shapes import Arena, Ball, Fence, Shape


class Zones(NamedTuple):
    """The obstacles, then the walls. Each is convex, and owns a run of faces."""

    obstacles: int
    """How many are not walls."""
    first_face: NDArray[np.int64]
    radius: Array
    """Of each zone that is a ball, and 0 for the others. A ball's one face holds its centre."""
    owner: NDArray[np.int64]
    """The same for all pieces of one shape."""
    velocity: Points
    corner: Points
    normal: Points
    """Unit vectors out of the zone."""
    tangent: Points
    """Unit vectors along a polygon's edges."""
    extent: Array

    @classmethod
    def of(cls, shapes: Iterable[Shape | Fence], arena: Arena | None, units: Units) -> "Zones":
        d = len(units.origin)
        obstacles = [
            piece._replace(owner=owner)
            for owner, shape in enumerate(shapes)
            for piece in _pieces(shape)
        ]
        pockets, walls = _outside(arena) if arena else ([], [])
        pieces = obstacles + pockets + walls

        def stacked(rows: Iterable[Array]) -> Array:
            return np.vstack([np.zeros((0, d)), *rows])

        edges = stacked(piece.edges for piece in pieces)
        extent = np.linalg.norm(edges, axis=1)
        velocities = stacked(np.zeros(d) if p.velocity is None else p.velocity for p in pieces)
        return cls(
            obstacles=len(obstacles) + len(pockets),
            first_face=np.cumsum([0, *(len(piece.corners) for piece in pieces)], dtype=np.int64),
            radius=np.array([piece.radius / units.length for piece in pieces]),
            owner=np.array([piece.owner for piece in pieces], np.int64),
            velocity=to_points(velocities / units.speed),
            corner=to_points(units.position(stacked(piece.corners for piece in pieces))),
            normal=to_points(stacked(piece.normals for piece in pieces)),
            tangent=to_points(edges / np.maximum(extent, 1e-300)[:, None]),
            extent=extent / units.length,
        )

    @property
    def speeds(self) -> Array:
        return np.linalg.norm(coordinates(self.velocity), axis=-1)  # type: ignore[no-any-return]

    @property
    def total(self) -> int:
        return len(self.radius)

    def measure(self, points: Array, zone: NDArray[np.int64]) -> tuple[Array, Array, Array]:
        """`clearance` for n × d points, each against its own zone."""
        distance, bend = np.empty(len(points)), np.empty(len(points))
        away = to_points(points)
        _measure(self, np.array(zone, dtype=np.int64), away, distance, bend)
        return distance, coordinates(away), bend

    def clearances(self, points: Array) -> Array:
        """The signed distance from … × d points to every zone, as … × zones."""
        flat = to_points(points.reshape(-1, points.shape[-1]))
        distances = np.empty((self.total, len(flat)))
        _survey(self, flat, distances)
        return distances.T.reshape(*points.shape[:-1], self.total)

    def depths(self, paths: Array, times: Array, radii: Array | float = 0.0) -> Array:
        """In each step of times × agents paths, how far the deepest reaches into a zone.

        Each goes straight from one time to the next. Across a rail, the depth is how far it got.
        """
        result = np.zeros(len(times) - 1)
        if self.total:
            _depths(
                self, to_points(paths), np.array(times), np.zeros(paths.shape[:2]) + radii, result
            )
        return result


class _Piece(NamedTuple):
    corners: Array
    edges: Array
    normals: Array
    radius: float = 0.0
    velocity: Array | None = None
    owner: int = -1

    @classmethod
    def polygon(cls, corners: Array, velocity: Array | None = None) -> "_Piece":
        edges = np.roll(corners, -1, axis=0) - corners
        normals = edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
        return cls(corners, edges, normals, velocity=velocity)


def _pieces(shape: Shape | Fence) -> list[_Piece]:
    if isinstance(shape, Fence):
        return [_Piece.polygon(shape.points[n : n + 2]) for n in range(len(shape.points) - 1)]
    if isinstance(shape, Ball):
        centre = shape.center[None]
        return [_Piece(centre, 0 * centre, 0 * centre, shape.radius, shape.velocity)]
    return [_Piece.polygon(corners, shape.velocity) for corners in convex.pieces(shape.vertices)]


def _outside(arena: Arena) -> tuple[list[_Piece], list[_Piece]]:
    """The pockets in its convex hull, and the half-spaces beyond that."""
    pockets: list[Array] = []
    if arena.vertices is None:
        axes = np.eye(len(arena.min))
        corners, normals = np.repeat([arena.min, arena.max], len(axes), 0), np.vstack([axes, -axes])
    else:
        corners, pockets = convex.hull_and_pockets(arena.vertices)
        normals = -_Piece.polygon(corners).normals
    walls = [_Piece(c[None], 0 * c[None], n[None]) for c, n in zip(corners, normals, strict=True)]
    return [_Piece.polygon(pocket) for pocket in pockets], walls


@inline
def clearance(zones: Zones, zone: int, point: Pack) -> tuple[Pack, Pack, Pack]:
    """The signed distance (negative inside), its gradient `away`, and `bend`.

    The Hessian is bend · (I − away awayᵀ).
    """
    first = zones.first_face[zone]
    offset = point - load(zones.corner, first)
    if zones.radius[zone] > 0:
        reach = norm(offset)
        return reach - zones.radius[zone], offset / reach, 1.0 / reach
    if zone >= zones.obstacles:
        normal = spread(load(zones.normal, first), point)
        return dot(offset, normal), normal, spread(0.0, dot(offset, normal))
    # The nearest point of a convex polygon is on the face whose line the point is highest above.
    normal = spread(load(zones.normal, first), point)
    height, beyond = dot(offset, normal), _overshoot(zones, first, offset)
    for face in range(first + 1, zones.first_face[zone + 1]):
        offset = point - load(zones.corner, face)
        candidate = dot(offset, load(zones.normal, face))
        higher = candidate > height
        normal = where(higher, load(zones.normal, face), normal)
        beyond = where(higher, _overshoot(zones, face, offset), beyond)
        height = maximum(height, candidate)
    offset = height * normal + beyond
    reach = norm(offset)
    at_corner = minimum(height + 1e-100, dot(beyond, beyond)) > 0.0  # A rail has no inside.
    return (
        where(at_corner, reach, height),
        where(at_corner, offset / reach, normal),
        where(at_corner, 1.0 / reach, 0.0),
    )


@inline
def seen_from(zones: Zones, zone: int, point: Pack, time: float) -> Pack:
    """Where a point at that time is, relative to a zone that had not moved."""
    return point - time * load(zones.velocity, zone)


@inline
def least_clearance(zones: Zones, zone: int, start: Pack, end: Pack) -> float:
    """Anywhere along a straight step. For one across a rail, less than 0 by how far it got."""
    step, low, high, first = end - start, 0.0, 1.0, zones.first_face[zone]
    least = before = math.inf
    for probe in range(42):  # Both ends, and then a bisection, since the clearance is convex.
        part = float(probe) if probe < 2 else 0.5 * (low + high)
        distance, away, _ = clearance(zones, zone, start + part * step)
        least, falling = min(least, distance), dot(away, step) < 0
        if (probe == 0 and not falling) or (probe == 1 and falling):
            return least
        low, high = (part, high) if falling else (low, part)
        before = distance if probe == 1 else before
    is_rail = zones.first_face[zone + 1] == first + 2
    return -before if is_rail and least < 1e-9 * norm(step) else least


@inline
def _overshoot(zones: Zones, face: int, offset: Pack) -> Pack:
    """The part of `offset`, along a face, that lies past either of its ends."""
    tangent = load(zones.tangent, face)
    along = dot(offset, tangent)
    return (along - minimum(maximum(along, 0.0), zones.extent[face])) * tangent


@kernel
def _survey(zones: Zones, points: Points, distances: Array) -> None:
    for zone in range(len(distances)):
        for i in range(len(points)):
            distances[zone, i] = clearance(zones, zone, load(points, i))[0]


@kernel
def _measure(
    zones: Zones, zone: NDArray[np.int64], points: Points, distance: Array, bend: Array
) -> None:
    """Overwrites each point with its `away`."""
    for i in range(len(points)):
        distance[i], away, bend[i] = clearance(zones, zone[i], load(points, i))
        store(points, i, away)


@kernel
def _depths(zones: Zones, paths: Points, times: Array, radii: Array, depths: Array) -> None:
    for zone in range(len(zones.radius)):
        for i in range(paths.shape[1]):
            start, spare = seen_from(zones, zone, load(paths, (0, i)), times[0]), 0.0
            for n in range(1, len(paths)):
                end = seen_from(zones, zone, load(paths, (n, i)), times[n])
                spare -= norm(end - start)
                if spare <= radii[n, i]:  # Otherwise it cannot have got there since the last look.
                    room = clearance(zones, zone, start)[0]
                    spare = clearance(zones, zone, end)[0]
                    near = room > 0 and room + spare < norm(end - start)
                    least = least_clearance(zones, zone, start, end) if near else spare
                    depths[n - 1] = max(depths[n - 1], radii[n, i] - least)
                start = end
