"""A placemark's polygons in the scenario's frame, with projections undone and lines widened."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from herd_client.maps.placemark import MapError, Placemark
from herd_solver.problem import checks
from herd_solver.problem.checks import Array, quoted
from herd_solver.problem.globe import Globe

_MITRE_LIMIT = 2.0
"""How far the outer corner of a sharp bend may stand out before it is cut off, in half widths."""


def polygons_of(mark: Placemark, width: float | None, globe: Globe | None) -> list[list[Array]]:
    """The rings of each of its polygons, and of each of its lines at that `width`.

    With a `globe` they are in degrees. With none, the file's own coordinates are kept.
    """
    if mark.fault:
        raise MapError(mark.fault)
    polygons = [[_placed(r, mark, globe) for r in checks.listed("", one)] for one in mark.polygons]
    for line in mark.lines:
        if width is None:
            raise MapError('is a line: give it a "width", or pick the others by "name"')
        polygons += _widened(_placed(line, mark, globe), width, globe)
    return polygons


def in_degrees(crs: str) -> bool:
    return bool(crs) and bool(_system(crs).is_geographic)


def _placed(given: Any, mark: Placemark, globe: Globe | None) -> Array:
    """The checked corners of a ring or a line, in WGS 84 if there is a `globe`."""
    if isinstance(given, list) and not given:
        raise MapError("has no corners")
    points = checks.array("", given, "corners", "d")[:, :2]
    if globe:
        if mark.crs is not None:
            points = _to_wgs84(points, mark.crs)
        globe.flat("", checks.array("", points, "corners", "d"))  # It refuses what is far off.
    return points


def _widened(line: Array, width: float, globe: Globe | None) -> list[list[Array]]:
    """A strip that ends where the line does, so that a gate in a fence keeps its width."""
    if not np.ptp(line, axis=0).any():
        raise MapError("is a line of no length")
    strip = shapely.LineString(globe.projected(line) if globe else line).buffer(
        width / 2, cap_style="flat", join_style="mitre", mitre_limit=_MITRE_LIMIT
    )
    if strip.is_empty:
        raise MapError(f"covers nothing at a width of {width:g}")

    def corners(ring: shapely.LinearRing) -> Array:
        points = np.array(ring.coords)
        if globe:  # Longitudes run on past 180, so that the date line cuts no strip.
            points = globe.curved(points)
            points[:, 0] -= 360 * np.round((points[:, 0] - line[0, 0]) / 360)
        return points

    return [[*map(corners, (one.exterior, *one.interiors))] for one in shapely.get_parts(strip)]


@lru_cache(maxsize=16)
def _system(crs: str) -> Any:
    import pyproj  # Slow to import.

    if not crs:
        raise MapError("has no coordinate system: a Shapefile keeps that in its .prj file")
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise MapError(f"is in the unknown coordinate system {quoted(crs)}") from None


@lru_cache(maxsize=16)
def _transformer(crs: str) -> Any:
    import pyproj

    source = _system(crs)
    try:
        # A ballpark transformation takes one datum for another, which can be 200 m off.
        return pyproj.Transformer.from_crs(source, 4326, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError:
        reason = f"is in {quoted(source.name)}, which has no known relation to WGS 84"
        raise MapError(reason) from None


def _to_wgs84(points: Array, crs: str) -> Array:
    import pyproj

    network: Any = pyproj.network  # Its switches are documented, but not typed as exports.
    online = network.is_network_enabled()
    network.set_network_enabled(False)  # Or PROJ_NETWORK=ON would have it fetch datum grids.
    try:
        return np.column_stack(_transformer(crs).transform(*points.T))
    finally:
        network.set_network_enabled(online)
