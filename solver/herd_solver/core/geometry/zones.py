"""Places to stay out of, and the signed distance to them.

Balls, the pieces of a polygon and the half-spaces beyond an arena's walls are all convex zones, on
which the drivers' promises can be checked exactly. Each is where it is at time 0.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import Pack, broadcast, dot, maximum, minimum, norm, where
from herd_solver.core.geometry import convex
from herd_solver.core.geometry.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.shapes import Arena, Ball, Shape

_WALLS_IN_A_RUN = 12


class Zones(NamedTuple):
    """The obstacles, then the walls. Each is convex, and owns a run of faces."""

    obstacles: int
    """How many of the zones are obstacles."""
    first_face: NDArray[np.int64]
    """The index of each zone's first face, and then the number of all faces."""
    radius: Array
    """The radius of each zone that is a ball, or 0. A ball's one face holds its centre."""
    owner: NDArray[np.int64]
    """The index of the shape that each zone is a piece of, or −1 for the arena."""
    velocity: Points
    corner: Points
    normal: Points
    """Unit vectors out of the zone."""
    tangent: Points
    """Unit vectors along a polygon's edges."""
    extent: Array
    middle: Points
    """The centre of a circle around all the pieces of a zone's shape, to skip them all at once."""
    around: Array
    """That circle's radius. If it is negative, the zones are outside the circle instead."""
    next_shape: NDArray[np.int64]
    """For each zone, the first zone of the next shape."""

    @classmethod
    def of(cls, shapes: Iterable[Shape], arena: Arena | None, units: Units) -> "Zones":
        shapes = list(shapes)
        return cls._of(shapes, arena, units) if shapes or arena else _nothing(len(units.origin))

    @classmethod
    def _of(cls, shapes: list[Shape], arena: Arena | None, units: Units) -> "Zones":
        d = len(units.origin)
        obstacles = [_pieces(shape)._replace(owner=owner) for owner, shape in enumerate(shapes)]
        pockets, walls = _outside(arena) if arena else ([], [])
        parts = obstacles + pockets + walls

        def stacked(rows: Iterable[Array]) -> Array:
            return np.vstack([np.zeros((0, d)), *rows])

        edges, counts = stacked(part.edges for part in parts), [len(part.sizes) for part in parts]
        extent = np.linalg.norm(edges, axis=1)
        velocities = stacked(np.zeros(d) if p.velocity is None else p.velocity for p in parts)
        middles, around = stacked(part.middle for part in parts), [p.around for p in parts]
        return cls(
            obstacles=sum(counts[: len(parts) - len(walls)]),
            first_face=np.concatenate([[0], *(part.sizes for part in parts)]).cumsum(),
            radius=np.repeat([part.radius / units.length for part in parts], counts),
            owner=np.repeat(np.array([part.owner for part in parts], np.int64), counts),
            velocity=to_points(np.repeat(velocities, counts, axis=0) / units.speed),
            corner=to_points(units.position(stacked(part.corners for part in parts))),
            normal=to_points(stacked(part.normals for part in parts)),
            tangent=to_points(edges / np.maximum(extent, 1e-300)[:, None]),
            extent=extent / units.length,
            middle=to_points(units.position(np.repeat(middles, counts, axis=0))),
            around=np.repeat(np.array(around) / units.length, counts),
            next_shape=np.repeat(np.cumsum(counts, dtype=np.int64), counts),
        )

    @classmethod
    def joined(cls, some: Sequence["Zones"], d: int) -> "Zones":
        """The obstacles of several `Zones`, one after another. None of them may have walls."""
        if len(some) < 2:
            return some[0] if some else _nothing(d)
        whole = cls(
            sum(z.total for z in some), *map(np.concatenate, [*zip(*some, strict=True)][1:])
        )
        faces = np.concatenate([[0], *(np.diff(z.first_face) for z in some)])
        ends = np.repeat(np.cumsum([z.total for z in some]), [z.total for z in some])
        return whole._replace(first_face=faces.cumsum(), next_shape=ends)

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
        _clearances(self, flat, distances)
        return distances.T.reshape(*points.shape[:-1], self.total)

    def depths(self, paths: Array, times: Array) -> Array:
        """In each step of times × agents paths, how far the deepest reaches into a zone.

        Each goes straight from one time to the next.
        """
        result = np.zeros(len(times) - 1)
        if self.total:
            _depths(self, to_points(paths), np.array(times), result)
        return result


@cache
def _nothing(d: int) -> Zones:
    return Zones._of([], None, Units.callers(d))


class _Pieces(NamedTuple):
    """The convex pieces of one shape, in the caller's units."""

    sizes: NDArray[np.int64]
    """How many faces each piece has."""
    corners: Array
    edges: Array
    normals: Array
    middle: Array
    around: float
    radius: float = 0.0
    velocity: Array | None = None
    owner: int = -1

    @classmethod
    def of_polygon(cls, vertices: Array, velocity: Array | None = None) -> "_Pieces":
        corners, sizes = convex.cut(vertices)
        following = np.arange(1, len(corners) + 1)
        following[sizes.cumsum() - 1] -= sizes
        edges = corners[following] - corners
        normals = edges[:, ::-1] * [1, -1] / np.linalg.norm(edges, axis=1, keepdims=True)
        middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
        around = float(np.linalg.norm(vertices - middle, axis=1).max())
        return cls(sizes, corners, edges, normals, middle, around, velocity=velocity)


def _pieces(shape: Shape) -> _Pieces:
    if isinstance(shape, Ball):
        centre, radius = shape.center[None], shape.radius
        faces = np.array([1]), centre, 0 * centre, 0 * centre
        return _Pieces(*faces, shape.center, radius, radius, shape.velocity)
    return _Pieces.of_polygon(shape.vertices, shape.velocity)


def _outside(arena: Arena) -> tuple[list[_Pieces], list[_Pieces]]:
    """What is outside an arena: the pockets in its convex hull, and the half-spaces beyond that."""
    pockets: list[Array] = []
    if arena.vertices is None:
        axes = np.eye(len(arena.min))
        corners, normals = np.repeat([arena.min, arena.max], len(axes), 0), np.vstack([axes, -axes])
    else:
        hull, pockets = convex.hull_and_pockets(arena.vertices)
        _, corners, _, outwards, *_ = _Pieces.of_polygon(hull)
        normals = -outwards
    runs = np.array_split(np.arange(len(corners)), -(-len(corners) // _WALLS_IN_A_RUN))
    walls = [_walls(corners[run], normals[run], corners.mean(axis=0)) for run in runs]
    return [_Pieces.of_polygon(pocket) for pocket in pockets], walls


def _walls(corners: Array, normals: Array, centre: Array) -> _Pieces:
    """Some half-spaces, with a circle that all of them leave free.

    The circle's centre is far across the arena, so that it fits them closely.
    """
    middle = centre + 4 * (centre - corners.mean(axis=0))
    free = max(float(((middle - corners) * normals).sum(axis=1).min()), 0.0)
    sizes = np.ones(len(corners), np.int64)
    return _Pieces(sizes, corners, 0 * corners, normals, middle, -free if free else math.inf)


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
        normal = broadcast(load(zones.normal, first), point)
        return dot(offset, normal), normal, broadcast(0.0, dot(offset, normal))
    # The nearest point of a convex polygon is on the face whose line the point is highest above.
    normal = broadcast(load(zones.normal, first), point)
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
    at_corner = minimum(height, dot(beyond, beyond)) > 0.0
    return (
        where(at_corner, reach, height),
        where(at_corner, offset / reach, normal),
        where(at_corner, 1.0 / reach, 0.0),
    )


@inline
def from_shape(zones: Zones, zone: int, point: Pack, time: float) -> float:
    """A lower bound on a point's clearance from every piece of the shape that `zone` belongs to."""
    gone = norm(seen_from(zones, zone, point, time) - load(zones.middle, zone))
    return math.copysign(gone, zones.around[zone]) - zones.around[zone]  # type: ignore[no-any-return]


@inline
def affordable(spare: float, step: float) -> int:
    """How many steps of that length can be taken without using up the `spare` room."""
    return int(min(max(spare, 0.0) / (step + 1e-300), 1e9))


@inline
def seen_from(zones: Zones, zone: int, point: Pack, time: float) -> Pack:
    """Where a point at that time is, relative to a zone that had not moved."""
    return point - time * load(zones.velocity, zone)


@inline
def least_clearance(zones: Zones, zone: int, start: Pack, end: Pack) -> float:
    """The least clearance from a zone anywhere along a straight step."""
    step, low, high, least = end - start, 0.0, 1.0, math.inf
    for probe in range(42):  # Both ends, and then a bisection, since the clearance is convex.
        part = float(probe) if probe < 2 else 0.5 * (low + high)
        distance, away, _ = clearance(zones, zone, start + part * step)
        least, falling = min(least, distance), dot(away, step) < 0
        if (probe == 0 and not falling) or (probe == 1 and falling):
            return least
        low, high = (part, high) if falling else (low, part)
    return least


@inline
def _overshoot(zones: Zones, face: int, offset: Pack) -> Pack:
    """The part of `offset`, along a face, that lies past either of its ends."""
    tangent = load(zones.tangent, face)
    along = dot(offset, tangent)
    return (along - minimum(maximum(along, 0.0), zones.extent[face])) * tangent


@kernel
def _clearances(zones: Zones, points: Points, distances: Array) -> None:
    for zone in range(len(distances)):
        for i in range(len(points)):
            distances[zone, i] = clearance(zones, zone, load(points, i))[0]


@kernel
def _measure(
    zones: Zones, zone: NDArray[np.int64], points: Points, distance: Array, bend: Array
) -> None:
    """Fill in `distance` and `bend`, and overwrite each point with its gradient `away`."""
    for i in range(len(points)):
        distance[i], away, bend[i] = clearance(zones, zone[i], load(points, i))
        store(points, i, away)


@kernel
def _depths(zones: Zones, paths: Points, times: Array, depths: Array) -> None:
    for zone in range(len(zones.radius)):
        for i in range(paths.shape[1]):
            start, spare = seen_from(zones, zone, load(paths, (0, i)), times[0]), 0.0
            for n in range(1, len(paths)):
                end = seen_from(zones, zone, load(paths, (n, i)), times[n])
                spare -= norm(end - start)
                if spare <= 0:  # Otherwise it cannot have got there since the last look.
                    room = clearance(zones, zone, start)[0]
                    spare = clearance(zones, zone, end)[0]
                    near = room > 0 and room + spare < norm(end - start)
                    least = least_clearance(zones, zone, start, end) if near else spare
                    depths[n - 1] = max(depths[n - 1], -least)
                start = end
