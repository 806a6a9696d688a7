"""Places to stay out of, and the signed distance to them.

Balls, convex polygons and the half-spaces beyond an arena's walls are all convex zones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.compiled.jit import inline, kernel
from herd_solver.compiled.packs import Pack, dot, maximum, minimum, norm, spread, where
from herd_solver.model.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.limits import Limits
from herd_solver.problem.shapes import Ball


class Zones(NamedTuple):
    """The keep-out zones in their order, then the walls. Each owns a run of faces."""

    obstacles: int
    """How many are keep-out zones."""
    first_face: NDArray[np.int64]
    radius: Array
    """Of each zone that is a ball, and 0 for the others. A ball's one face holds its centre."""
    corner: Points
    normal: Points
    """Unit vectors out of the zone."""
    tangent: Points
    """Unit vectors along a polygon's edges."""
    extent: Array

    @classmethod
    def of(cls, limits: Limits, units: Units) -> "Zones":
        d = len(units.origin)
        none, faces, radii = np.zeros((1, d)), [], []
        for zone in limits.keep_out:
            if isinstance(zone, Ball):
                faces.append((units.position(zone.center)[None], none, none, np.zeros(1)))
                radii.append(zone.radius / units.length)
                continue
            edges = np.roll(zone.vertices, -1, axis=0) - zone.vertices
            extent = np.linalg.norm(edges, axis=1)
            tangent = edges / extent[:, None]
            normal = tangent[:, ::-1] * [1, -1]
            faces.append((units.position(zone.vertices), normal, tangent, extent / units.length))
            radii.append(0.0)
        if limits.arena is not None:
            for corner, sign in (limits.arena.min, 1), (limits.arena.max, -1):
                for normal in sign * np.eye(d):
                    faces.append((units.position(corner)[None], normal[None], none, np.zeros(1)))
                    radii.append(0.0)
        first_face = np.cumsum([0, *(len(face[0]) for face in faces)], dtype=np.int64)
        empty = (none[:0], none[:0], none[:0], np.zeros(0))
        corner, normal, tangent, extent = map(np.concatenate, zip(empty, *faces, strict=True))
        vectors = (to_points(values) for values in (corner, normal, tangent))
        return cls(len(limits.keep_out), first_face, np.array(radii), *vectors, extent)  # type: ignore[call-arg,arg-type]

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
    at_corner = minimum(height, dot(beyond, beyond)) > 0.0
    return (
        where(at_corner, reach, height),
        where(at_corner, offset / reach, normal),
        where(at_corner, 1.0 / reach, 0.0),
    )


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
