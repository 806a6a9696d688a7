"""Outlines that a scenario keeps in files of their own: GeoJSON, KML or KMZ."""

import re
import warnings
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any

from herd_client.files import FileError, read_bytes, read_text
from herd_service.wire import text
from herd_service.wire.errors import RefusalError

_LARGEST = 2**25
"""Bytes of KML within a KMZ."""

_OPTIONS = "solid", "height", "applies_to", "velocity"


def with_outlines(body: Any, folder: Path) -> Any:
    """With GeoJSON for each `"name"` or `{"file": "name", …}` that stands for a shape."""
    if not isinstance(body, dict):
        return body

    def shape(given: Any) -> Any:
        members = {"file": given} if isinstance(given, str) else given
        if not (isinstance(members, dict) and isinstance(members.get("file"), str)):
            return given
        path = folder / members["file"]
        if unknown := members.keys() - {"file", *_OPTIONS}:
            raise FileError(f"{path}: provided {min(unknown)!r}, expected {', '.join(_OPTIONS)}")
        if path.suffix.casefold() in (".kml", ".kmz") and body.get("frame") != "lonlat":
            raise FileError(f'{path}: KML is in degrees, so the scenario needs "frame": "lonlat"')
        return read_outline(path) | {name: members[name] for name in members if name != "file"}

    def within(parent: Any, *names: str) -> Any:
        if not isinstance(parent, dict):
            return parent
        return parent | {name: shape(parent[name]) for name in names if name in parent}

    found = within(body, "target")
    if isinstance(target := found.get("target"), dict) and isinstance(target.get("groups"), list):
        found["target"] = target | {"groups": [within(one, "target") for one in target["groups"]]}
    if "limits" in found:
        found["limits"] = limits = within(found["limits"], "arena", "keep_out")
        if isinstance(limits, dict) and isinstance(limits.get("keep_out"), list):
            limits["keep_out"] = [*map(shape, limits["keep_out"])]
    return found


def read_outline(path: Path) -> dict[str, Any]:
    """As GeoJSON."""
    try:
        if path.suffix.casefold() in (".kml", ".kmz"):
            return _from_kml(_unpacked(path) if zipfile.is_zipfile(path) else read_bytes(path))
        if not isinstance(found := text.loads(read_text(path).encode()), dict):
            raise ValueError("expected GeoJSON, KML or KMZ")
    except FileError:
        raise
    except (ValueError, SyntaxError, RefusalError, zipfile.BadZipFile) as error:
        raise FileError(f"{path}: {error}") from None
    return found


def _unpacked(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        member = next((m for m in archive.infolist() if m.filename.lower().endswith(".kml")), None)
        if member is None or member.file_size > _LARGEST:
            raise ValueError(f"expected a .kml within it, of at most {_LARGEST >> 20} MiB")
        return archive.read(member)


def _from_kml(data: bytes) -> dict[str, Any]:
    """Pins are labels, and are left out. A path is refused later, as any line in GeoJSON is."""
    with warnings.catch_warnings(action="ignore"):  # That without lxml it cannot indent.
        from fastkml import KML, Placemark
        from fastkml.exceptions import FastKMLError
        from fastkml.utils import find_all

    if re.search(rb"(?i)<!\s*(DOCTYPE|ENTITY)", data.replace(b"\0", b"")):
        raise ValueError("has a DOCTYPE, which KML has no use for: entities are never expanded")
    try:
        marks: Any = find_all(KML.parse(BytesIO(data), strict=False), of_type=Placemark)
    except FastKMLError as error:
        raise ValueError(f"expected KML: {error}") from None
    shapes = [m.geometry.__geo_interface__ for m in marks if m.geometry]
    if not (shapes := [shape for shape in shapes if shape["type"] != "Point"]):
        raise ValueError("no placemark is a polygon")
    features = [{"type": "Feature", "geometry": text.loads(text.dumps(one))} for one in shapes]
    return {"type": "FeatureCollection", "features": features}
