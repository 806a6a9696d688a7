"""One thing that is drawn on a map, whatever the file's format, and picking such things by name."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from herd_solver.problem.checks import quoted

_MOST_LISTED = 20


class MapError(ValueError):
    """A map that cannot be read whole. The message says where in the file, and why."""


@dataclass
class Placemark:
    """A KML placemark, or a feature of GeoJSON or of a GIS layer."""

    where: str
    """Its place in the file, such as "line 12" or "feature 3"."""
    fields: dict[str, Any] = field(default_factory=dict)
    """Its attributes, among which is its name."""
    folders: tuple[str, ...] = ()
    """The names of the folders and layers that hold it, from the outermost."""
    polygons: list[list[Any]] = field(default_factory=list)
    """Each is a list of rings: its outline, and then its holes."""
    lines: list[Any] = field(default_factory=list)
    fault: str | None = None
    """Why it could not be read whole. That matters only if it is picked."""
    crs: str | None = None
    """Its coordinate system. None if that is the scenario's, and "" if the file has lost it."""
    options: dict[str, Any] = field(default_factory=dict)
    """The fields of a zone that the file gives it, such as `solid`."""

    @property
    def is_label(self) -> bool:
        """Whether it is only a pin or a note, which has no extent."""
        return not (self.polygons or self.lines or self.fault)

    def name(self, name_field: str) -> str:
        """Its value of that attribute as text, or "" if it has none."""
        values = (v for key, v in self.fields.items() if _key(key) == _key(name_field))
        # GDAL gives NaN for an empty cell in a column of numbers, and NaN differs from itself.
        value = next((v for v in values if v not in (None, "") and v == v), "")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)

    def title(self, name_field: str) -> str:
        """How a message refers to it."""
        name = self.name(name_field)
        return f"{quoted(name)} ({self.where})" if name else f"the unnamed shape ({self.where})"

    def answers_to(self, name: str, name_field: str) -> bool:
        """Whether that is its name, a folder's that holds it, or a path such as "Folder/Name"."""
        path = [_key(part) for part in (*self.folders, self.name(name_field))]
        spans = ((i, j) for j in range(len(path) + 1) for i in range(j))
        return any("/".join(path[i:j]) == _key(name) for i, j in spans)


def picked(marks: Sequence[Placemark], names: Sequence[str], name_field: str) -> list[Placemark]:
    """The placemarks that answer to any of the names. Each name has to pick a shape."""
    for name in names:
        found = [mark for mark in marks if mark.answers_to(name, name_field)]
        if not found:
            raise MapError(f"nothing is named {quoted(name)}. {_choices(marks, name_field)}")
        if all(mark.is_label for mark in found):
            raise MapError(f"{quoted(name)} is only a pin: expected a polygon or a line")
    return [mark for mark in marks if any(mark.answers_to(name, name_field) for name in names)]


def listing(items: Iterable[str]) -> str:
    """The first few different items, for a message."""
    different = list(dict.fromkeys(items))
    more = len(different) - _MOST_LISTED
    return ", ".join(different[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _choices(marks: Sequence[Placemark], name_field: str) -> str:
    shapes = [mark for mark in marks if not mark.is_label]
    names = (name for mark in shapes for name in (*mark.folders, mark.name(name_field)) if name)
    choices = f"Its names are: {listing(map(quoted, names)) or 'none'}"
    others = (key for mark in shapes for key in mark.fields if _key(key) != _key(name_field))
    if fields := listing(map(quoted, others)):
        return f'{choices}. To pick by another attribute, set "name_field" to one of {fields}'
    return choices


def _key(name: str) -> str:
    """A name's key for matching, whatever its case, its spacing or the encoding of its accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
