"""The placemarks and links of one KML document.

The XML is walked here because GDAL's and fastkml's readers both drop shapes without a word: every
hole but the first of an `innerBoundaryIs`, and any polygon with a number that they cannot parse.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from herd_client.maps.placemark import MapError, Placemark
from herd_solver.problem.checks import quoted

_NO_SHAPES = {
    *("description", "snippet", "extendeddata", "style", "stylemap", "tour"),
    *("groundoverlay", "photooverlay", "screenoverlay", "point", "model"),
}
"""The tags of text, pictures, pins and 3-D models. Anything else is searched for shapes."""

_SHAPES = {"polygon", "linestring", "linearring", "track", "coordinates"}


class Link(NamedTuple):
    """A NetworkLink: a layer that is kept in another file."""

    href: str
    folders: tuple[str, ...]
    """The folders that hold it, and last its own name."""


def contents(data: bytes, layer: str, folders: tuple[str, ...]) -> Iterator[Placemark | Link]:
    """The placemarks and links in a document. Messages put `layer` before a line's number."""
    return _within(_parsed(data), layer, folders)


def _parsed(data: bytes) -> Element:
    """The tree, with tags in lower case and with no prefix, and with each element's `line`."""
    parser, tree = expat.ParserCreate(), TreeBuilder()

    def local(tag: str) -> str:
        return tag.rpartition(":")[2].lower()

    def start(tag: str, attributes: dict[str, str]) -> None:
        tree.start(local(tag), attributes | {"line": str(parser.CurrentLineNumber)})

    def doctype(*_: object) -> None:
        raise MapError("has a DOCTYPE, which KML has no use for: entities are never expanded")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler, parser.CharacterDataHandler = lambda t: tree.end(local(t)), tree.data
    try:
        parser.Parse(data, True)
    except MapError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # The last two: its encoding.
        raise MapError(f"expected KML, but it is not XML that can be read: {error}") from None
    return tree.close()


def _within(element: Element, layer: str, folders: tuple[str, ...]) -> Iterator[Placemark | Link]:
    name = element.findtext("name", "").strip()
    inner = (*folders, name) if name else folders
    if element.tag == "networklink":
        href = element.findtext("link/href") or element.findtext("url/href") or ""
        yield Link(href.strip(), inner)
    elif element.tag == "placemark" or element.tag in _SHAPES:
        mark = Placemark(f"{layer}line {element.get('line')}", _fields(element, name), folders)
        try:
            _add_shapes(element, mark)
        except MapError as error:
            mark.fault = str(error)
        yield mark
    elif element.tag not in _NO_SHAPES:
        for child in element:
            yield from _within(child, layer, inner)


def _fields(placemark: Element, name: str) -> dict[str, str]:
    data = (*placemark.iter("data"), *placemark.iter("simpledata"))
    values = {one.get("name", ""): one.findtext("value", one.text or "").strip() for one in data}
    return {"name": name} | {
        key: value for key, value in values.items() if key != "name" or not name
    }


def _add_shapes(element: Element, mark: Placemark) -> None:
    match element.tag:
        case "polygon":
            mark.polygons.append(_rings(element))
        case "linestring" | "linearring":
            mark.lines.append([p for one in element.iter("coordinates") for p in _points(one)])
        case "track":
            mark.lines.append([_point((one.text or "").split()) for one in element.iter("coord")])
        case "coordinates" | "networklink":
            raise MapError(f"has <{element.tag}> where a Polygon or a LineString is expected")
        case tag if tag not in _NO_SHAPES:
            for child in element:
                _add_shapes(child, mark)


def _rings(polygon: Element) -> list[list[list[float]]]:
    """The outline, and then the holes. Every list of coordinates has to be one or the other."""
    outer = polygon.findall("outerboundaryis//coordinates")
    inner = polygon.findall("innerboundaryis//coordinates")
    if len(outer) != 1 or len(polygon.findall(".//coordinates")) != 1 + len(inner):
        raise MapError("needs one ring in outerBoundaryIs, and any others in innerBoundaryIs")
    for hole in polygon.findall("innerboundaryis//linearring"):
        if hole.find("coordinates") is None and "".join(hole.itertext()).strip():
            raise MapError("has a hole with no <coordinates>")
    return [_points(outer[0]), *filter(None, map(_points, inner))]


def _points(coordinates: Element) -> list[list[float]]:
    text = re.sub(r" ?, ?", ",", " ".join("".join(coordinates.itertext()).split()))
    return [_point(corner.split(",")) for corner in text.split()]


def _point(numbers: list[str]) -> list[float]:
    try:
        if len(numbers) in (2, 3):
            return [float(number) for number in numbers][:2]
    except ValueError:
        pass
    raise MapError(
        f"has the corner {quoted(','.join(numbers))}: expected longitude,latitude or "
        "longitude,latitude,height in plain decimals, with spaces between the corners"
    )
