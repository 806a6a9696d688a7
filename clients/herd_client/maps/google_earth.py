"""A KML or KMZ file, with all the layers that it links to. No link to a URL is followed."""

import os
import zipfile
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from urllib.parse import unquote

from herd_client.files import read_bytes
from herd_client.maps import kml
from herd_client.maps.archives import Archives
from herd_client.maps.placemark import MapError, Placemark
from herd_solver.problem.checks import quoted


def read(path: Path) -> list[Placemark]:
    marks = _Layers(path).placemarks()
    if all(mark.is_label for mark in marks):
        raise MapError("no placemark is a polygon or a line")
    return marks


class _Layers:
    """The layers of one map, found by following its links.

    A KMZ counts as a folder, so its member is `farm.kmz/doc.kml`.
    """

    def __init__(self, path: Path) -> None:
        self._top, self._archives = path.parent.resolve() / path.name, Archives()
        self._data = read_bytes(path)
        self._packed: dict[Path, bytes] = {}
        self._opened: set[Path] = set()

    def placemarks(self) -> list[Placemark]:
        marks = list(self._layer(self._top, self._data, ()))
        while unlinked := self._packed.keys() - self._opened:
            path = min(unlinked)
            if not all(mark.is_label for mark in self._layer(path, self._packed[path], ())):
                raise MapError(
                    f"{self._name(path)} has shapes, but the main layer does not link to it: "
                    "remove it from the archive, or save it as a map of its own"
                )
        return marks

    def _layer(self, path: Path, data: bytes, folders: tuple[str, ...]) -> Iterator[Placemark]:
        self._opened.add(path)
        if zipfile.is_zipfile(BytesIO(data)):
            main = self._unpack(path, data)
            yield from self._layer(main, self._packed[main], folders)
            return
        layer = "" if path == self._top else f"{self._name(path)}, "
        try:
            found = list(kml.contents(data, layer, folders))
        except MapError as error:
            raise MapError(f"{layer}{error}") from None
        for one in found:
            if isinstance(one, kml.Link):
                yield from self._layer(*self._linked(path, one), one.folders)
            else:
                yield one

    def _unpack(self, path: Path, data: bytes) -> Path:
        """Keep a KMZ's layers, and return its main one: doc.kml, or else the first at its top."""
        members = self._archives.members(data, (".kml", ".kmz"))
        if not members:
            raise MapError(f"expected a .kml within {self._name(path)}")
        self._packed |= {path / name: content for name, content in members.items()}
        return path / min(
            members,
            key=lambda n: (n.suffix.lower() != ".kml", len(n.parts), n.name.lower() != "doc.kml"),
        )

    def _linked(self, source: Path, link: kml.Link) -> tuple[Path, bytes]:
        href = unquote(link.href).replace("\\", "/")
        title = f"the link to {quoted(link.href)} in {self._name(source)}"
        if ":" in href or href.startswith("/"):  # Even a full path may be a network's share.
            raise MapError(
                f"{title} is not followed, since a map is never fetched: "
                "save that layer beside this one, and link to it by its relative name"
            )
        path = Path(os.path.normpath(source.parent / href))
        if path in self._opened:
            raise MapError(f"{title} leads to a layer that is already in the map")
        if path in self._packed:
            return path, self._packed[path]
        if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a name that is too long.)
            raise MapError(f"{title} leads to no file")
        return path, read_bytes(path)

    def _name(self, path: Path) -> str:
        return quoted(Path(os.path.relpath(path, self._top.parent)).as_posix())
