"""The features of a GeoJSON file, as placemarks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from herd_client.files import read_text
from herd_client.maps.placemark import MapError, Placemark
from herd_service.wire import text
from herd_service.wire.errors import RefusalError
from herd_solver.problem.checks import quoted
from herd_solver.problem.shapes import ZONE_OPTIONS


def read(path: Path, options: dict[str, Any]) -> list[Placemark]:
    """The file's placemarks. `options` replace those at the file's top, but not a feature's own."""
    try:
        found = text.loads(read_text(path).encode())
    except RefusalError as error:
        raise MapError(str(error)) from None
    if not isinstance(found, dict):
        raise MapError("expected GeoJSON, or a name that ends in .kml, .kmz, .shp, .zip or .gpkg")
    return list(_features(found | options, "feature", Placemark("")))


def add_shapes(geometry: Any, mark: Placemark) -> None:
    """Give the placemark a GeoJSON geometry's polygons and lines, or else a fault."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind is None:
        mark.fault = "has no geometry: expected a polygon or a line"
        return
    held = geometry.get("geometries" if kind == "GeometryCollection" else "coordinates")
    match kind, held:
        case "GeometryCollection", list():
            for one in held:
                add_shapes(one, mark)
        case "Polygon" | "MultiPolygon", list():
            mark.polygons += [held] if kind == "Polygon" else held
        case "LineString" | "MultiLineString", list():
            mark.lines += [held] if kind == "LineString" else held
        case "Point" | "MultiPoint", _:
            mark.fault = 'is a point, which has no outline: draw one, or pick the others by "name"'
        case _:
            mark.fault = f"is a {quoted(str(kind))}: expected a polygon or a line with coordinates"


def _features(given: Any, where: str, holder: Placemark) -> Iterator[Placemark]:
    """A placemark for each geometry, with the name and the options of whatever holds it."""
    members = given if isinstance(given, dict) else {}
    kind, properties = members.get("type"), members.get("properties")
    properties = properties if isinstance(properties, dict) else {}
    stated = (properties | members).items()
    options = {key: value for key, value in stated if key in ZONE_OPTIONS and value is not None}
    mark = Placemark(where, holder.fields | properties, holder.folders)
    mark.options, mark.crs = holder.options | options, _crs(members.get("crs")) or holder.crs
    if kind == "FeatureCollection" and isinstance(features := members.get("features"), list):
        mark.folders += (name,) if isinstance(name := members.get("name"), str) else ()
        for number, feature in enumerate(features, 1):
            yield from _features(feature, f"{where} {number}", mark)
    elif kind == "GeometryCollection" and isinstance(parts := members.get("geometries"), list):
        for part in parts:
            yield from _features(part, where, mark)
    elif kind == "Feature":
        yield from _features(members.get("geometry"), where, mark)
    else:
        add_shapes(given, mark)
        yield mark


def _crs(member: Any) -> str | None:
    """The coordinate system that a `crs` member names. GIS programs still write one."""
    match member:
        case {"properties": {"name": str(name)}}:
            return name
        case {"type": "EPSG", "properties": {"code": code}}:
            return f"EPSG:{code}"
    return str(member) if member else None
