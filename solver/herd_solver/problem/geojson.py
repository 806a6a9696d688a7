"""The polygons in GeoJSON, however a mapping tool has wrapped them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.ops

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.outlines import outline

_WITHIN = {
    "FeatureCollection": "features",
    "Feature": "geometry",
    "GeometryCollection": "geometries",
}
_DEEPEST = 4

_BESIDE_THE_LINE = 0.5
"""Degrees from the date line. No field given in metres has all of its corners that near ±180."""


class Part(NamedTuple):
    """One polygon of a GeoJSON object."""

    vertices: Array
    holes: list[Array]
    members: dict[str, Any]
    """Its members and properties, which override those of whatever holds it."""

    def options(self, *names: str) -> dict[str, Any]:
        """Those of the named members that it has, as arguments for a zone.

        A height that is not a number from 0 up is dropped. Maps have heights of their own, such as
        "3 m", which are not meant for a driver.
        """
        found = {name: self.members[name] for name in names if self.members.get(name) is not None}
        if isinstance(text := found.get("height"), str) and re.fullmatch(r"\d+(\.\d*)?", text):
            found["height"] = float(text)  # A column of text, as a spreadsheet's often is.
        if type(height := found.get("height")) not in (int, float) or height < 0:  # type: ignore[operator]
            found.pop("height", None)
        return found

    def pieces(self, field: str) -> list[Array]:
        """The polygon cut into outlines with no holes, which together cover just the same."""
        pieces = [shapely.Polygon(self.vertices, self.holes)]
        if self.holes and not pieces[0].is_valid:
            raise ProblemError(
                f"{field}.coordinates", "expected holes apart, and inside the outline"
            )
        south, north = self.vertices[:, 1].min() - 1, self.vertices[:, 1].max() + 1
        for hole in self.holes:
            east = shapely.Polygon(hole).representative_point().x
            cut = shapely.LineString([(east, south), (east, north)])
            pieces = [part for piece in pieces for part in shapely.ops.split(piece, cut).geoms]
        return [np.array(piece.exterior.coords) for piece in pieces]


def is_geojson(given: object) -> bool:
    return isinstance(given, Mapping) and "type" in given


def parts(field: str, given: Any) -> list[Part]:
    return list(_parts(field, given, {}, 0))


def only_part(field: str, given: Any, holes: bool = False) -> Part:
    if len(found := parts(field, given)) != 1:
        raise ProblemError(field, f"provided {len(found)} polygons, expected one")
    if found[0].holes and not holes:
        raise ProblemError(f"{field}.coordinates", "expected one ring: give each hole as a zone")
    return found[0]


def _parts(field: str, given: Any, members: dict[str, Any], depth: int) -> Iterator[Part]:
    kind = str(given.get("type")) if isinstance(given, Mapping) and depth < _DEEPEST else ""
    if kind not in (*_WITHIN, "Polygon", "MultiPolygon"):
        reason = "expected a GeoJSON Polygon or MultiPolygon, or Features that hold only those"
        raise ProblemError(f"{field}.type", reason)
    properties = given.get("properties")
    members = {**members, **(properties if isinstance(properties, Mapping) else {}), **given}
    if kind in _WITHIN:
        held = given.get(_WITHIN[kind])
        for one in [held] if kind == "Feature" else _listed(f"{field}.{_WITHIN[kind]}", held):
            yield from _parts(field, one, members, depth + 1)
        return
    field, coordinates = f"{field}.coordinates", given.get("coordinates")
    polygons = [
        [outline(field, ring) for ring in _listed(field, rings)]
        for rings in ([coordinates] if kind == "Polygon" else _listed(field, coordinates))
    ]
    if not all(polygons):
        raise ProblemError(field, "expected a ring")
    for outer, *holes in _across_the_date_line(polygons):
        yield Part(outer, holes, members)


def _across_the_date_line(polygons: list[list[Array]]) -> list[list[Array]]:
    """The polygons joined across the date line, with longitudes past 180, if they lie on it."""
    if len(rings := [ring for polygon in polygons for ring in polygon]) < 2:
        return polygons
    east, north = np.vstack(rings).T
    at_the_line = (np.abs(np.abs(east) - 180) < _BESIDE_THE_LINE).all()
    if not (at_the_line and np.abs(north).max() <= 90 and east.min() < 0 < east.max()):
        return polygons
    turned = [[ring + (ring[:, :1] < 0) * [360.0, 0.0] for ring in one] for one in polygons]
    shapes = [shapely.Polygon(outer, holes) for outer, *holes in turned]
    if not shapely.is_valid(shapes).all():
        return turned
    whole = shapely.get_parts(shapely.union_all(shapes))
    return [
        [np.array(ring.coords)[:-1] for ring in (one.exterior, *one.interiors)] for one in whole
    ]


def _listed(field: str, values: object) -> list[Any]:
    if values is None:
        raise ProblemError(field, "expected a list")
    return list(checks.listed(field, values))
