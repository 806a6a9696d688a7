"""Small maps, and scenarios that name them. Places are metres east and north of `ORIGIN`."""

import json
import zipfile
from xml.sax.saxutils import escape

from herd_client import Scenario
from tests.support.globe import degrees

ORIGIN = (148.2, -33.4)


def square(east, north, side=10):
    """A closed ring in degrees."""
    corners = (0, 0), (1, 0), (1, 1), (0, 1), (0, 0)
    return degrees([[east + a * side, north + b * side] for a, b in corners], *ORIGIN)


def coordinates(points):
    return f"<coordinates>{' '.join(f'{x!r},{y!r},0' for x, y in points)}</coordinates>"


def ring(points):
    return f"<LinearRing>{coordinates(points)}</LinearRing>"


def polygon(outline, *holes):
    """With all of its holes in one innerBoundaryIs, as Google Earth writes them."""
    inner = f"<innerBoundaryIs>{''.join(map(ring, holes))}</innerBoundaryIs>" * bool(holes)
    return f"<Polygon><outerBoundaryIs>{ring(outline)}</outerBoundaryIs>{inner}</Polygon>"


def line(*metres):
    return f"<LineString>{coordinates(degrees(metres, *ORIGIN))}</LineString>"


def pin():
    return f"<Point>{coordinates([ORIGIN])}</Point>"


def mark(name, shape):
    return f"<Placemark><name>{escape(name)}</name>{shape}</Placemark>\n"


def folder(name, *items):
    return f"<Folder><name>{escape(name)}</name>{''.join(items)}</Folder>"


def link(href, name=""):
    return f"<NetworkLink><name>{name}</name><Link><href>{href}</href></Link></NetworkLink>"


def kml(*items):
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(items)}</Document></kml>'
    )


def write(directory, files):
    """Each file's content is text, bytes, or for a zip file a dict of its members."""
    for name, content in files.items():
        (path := directory / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for member, data in content.items():
                    archive.writestr(member, data)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)


def load(directory, files, **fields):
    """The problem of a scenario that lies beside those files."""
    state = {"evaders": [ORIGIN], "drivers": degrees([[-5, 0]], *ORIGIN)}
    body = {"frame": "lonlat", "state": state, "target": ORIGIN} | fields
    write(directory, files | {"scenario.json": json.dumps(body)})
    return Scenario.load(directory / "scenario.json").problem


def zones(directory, files, **entry):
    """The zones in metres, where `keep_out` names the first of the files."""
    entry = {"file": next(iter(files), None)} | entry
    return load(directory, files, limits={"keep_out": [entry]}).flat.limits.keep_out


def corners(found):
    """The south-west corner of each zone, to the nearest metre and in order."""
    return sorted(tuple(zone.vertices.min(axis=0).round().tolist()) for zone in found)
