"""What the names in a header mean."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from herd_client.tracks.cells import FRAMES, SECONDS_IN

_CARRIERS = "individual animal track object subject particle sheep fish bird collar tag device"
_CALENDAR = {name: name for name in ("year", "month", "day", "hour", "minute", "second")} | {
    "day of the year": "julianday, julian day, day of year, doy"
}
_MOVEBANKS = {
    "visible": "visible",
    "valid": "manually marked valid",
    **{f"{how} outlier": f"{how} marked outlier" for how in ("manually", "algorithm", "import")},
}
_STAMPS = "timestamp, time stamp, datetime, date time"
_MEANINGS = {
    "time": f"time, {_STAMPS}, t",
    "stamp": _STAMPS,
    "date": "date",
    "frame": "frame, frames, frame id, frame number, frame index, frame idx, frame no",
    "drive": "drive",
    "kind": "kind, individual taxon canonical name, species, role",
    "id": "id, individual local identifier, tag local identifier, animal id, track id, "
    "individual, animal, agent, name, "
    + ", ".join(f"{a} id, id {a}, {a}id, {a} name, {a} no, {a}" for a in _CARRIERS.split())
    + ", collarserialnumber, collar serial number, collar serial, device serial, transmitter id",
    "state index": "state index",
    "north or south": "n s",
    "east or west": "e w",
    **_CALENDAR,
    **_MOVEBANKS,
}
"""Where a file has several names for one thing, the first here is taken."""

_CLOCKS = "utc", "gmt", "gps", "acquisition", "fix", "lmt", "local"
"""Words that makers put beside a date or a time, the surest first."""

_SCORES = "score", "likelihood", "confidence", "conf"

_AXES = {"x": "x", "y": "y", "z": "z", "lat": "lat", "latitude": "lat"}
_AXES |= dict.fromkeys(("lon", "long", "lng", "longitude"), "lon")
_AXES |= {"easting": "x", "northing": "y"}
_AXIS, _GAP = "|".join(_AXES), r"[-_. /:]"
_OF_AN_AGENT = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<axis>{_AXIS})(?P<agent>\d*)(?:#\w*centroid)?",
        rf"(?P<agent>.*?){_GAP}+(?P<axis>{_AXIS})",
        rf"(?P<axis>{_AXIS}){_GAP}+(?P<agent>.+)",
        rf"(?P<agent>.*\d)(?P<axis>{_AXIS})",
    )
]
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^)\]]*).*", re.DOTALL)
_SUFFIXED = re.compile(
    rf"(time|timestamp|t){_GAP}+(?:in )?({'|'.join([*SECONDS_IN, *FRAMES])})"
    rf"|(.*(?:{_AXIS})\d*){_GAP}(m|cm|mm|px|deg)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    """In lower case, and without units."""
    units: list[str]
    about: dict[str, int]
    """The place of each column that says when or who, by its meaning."""
    positions: dict[str, list[int]]
    """The places of each agent's coordinates. A table with a row for each agent has only ""."""
    geographic: bool
    time_unit: str
    scores: dict[str, int]
    """A pose tracker's, for some of the `positions`: those are then the parts of a body."""

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Header":
        """It has no `positions` if these cells are no header."""
        labels, units = zip(*map(_without_unit, cells), strict=True)
        names = [_plain(label) for label in labels]
        about: dict[str, int] = {}
        for meaning, spellings in _MEANINGS.items():
            place = _place(
                spellings.split(", "), names, units, meaning in ("time", "stamp", "date")
            )
            if place is not None and place not in about.values():
                about[meaning] = place
        positions, geographic = _positions(labels)
        if "location long" not in names:  # Only Movebank's flags are known to mean that.
            about = {k: place for k, place in about.items() if k not in _MOVEBANKS}
        if about.keys() & {"time", "date"} or not about.keys() >= {"year", "hour"}:
            about = {k: place for k, place in about.items() if k not in _CALENDAR}
        if geographic and "id" in about and names[about["id"]] == "track":  # That is a heading.
            del about["id"]
        unit = units[about["time"]].casefold() if "time" in about else ""
        scored = ((part, _plain(f"{part} {score}")) for part in positions for score in _SCORES)
        scores = {part: names.index(name) for part, name in scored if part and name in names}
        if len(positions) == 1:
            [(part, axes)] = positions.items()
            positions, scores = {"": axes}, {"": scores[part]} if scores else {}
        return cls(names, [*units], about, positions, geographic, unit, scores)

    @property
    def places(self) -> list[int]:
        """Of all the columns that are read."""
        axes = (place for places in self.positions.values() for place in places)
        return [*self.about.values(), *axes, *self.scores.values()]

    @property
    def twins(self) -> list[tuple[int, int]]:
        """Each of those, with any other column of its name and unit."""
        named = list(zip(self.names, self.units, strict=True))
        same = (
            (one, n) for one in self.places for n, name in enumerate(named) if name == named[one]
        )
        return [(one, n) for one, n in same if n != one]

    def repeats(self, cells: Sequence[str]) -> list[bool]:
        """For each column that is read, whether the row has its name there."""
        return [name_of(cells[place]) == self.names[place] for place in self.places]


def _place(
    spellings: list[str], names: list[str], units: Sequence[str], timely: bool
) -> int | None:
    """A name as it is comes before one that also says which clock, and UTC before local time."""
    found = []
    for place, (name, unit) in enumerate(zip(names, units, strict=True)):
        words = [word for word in name.split() if word not in ("&", "and")]
        bare = " ".join(word for word in words if word not in _CLOCKS) if timely else name
        clocks = [_CLOCKS.index(word) for word in (*words, unit.casefold()) if word in _CLOCKS]
        if bare in spellings:
            order = spellings.index(bare)
            found.append(
                (name != bare, order * (name == bare), max(clocks, default=0), order, place)
            )
    return min(found)[-1] if found else None


def name_of(cell: str) -> str:
    return _plain(_without_unit(cell)[0])


def _plain(label: str) -> str:
    return re.sub(f"{_GAP}+", " ", label).strip().casefold()


def _without_unit(cell: str) -> tuple[str, str]:
    cell = cell.lstrip("# ")
    match = _BRACKETED.fullmatch(cell) or _SUFFIXED.fullmatch(cell)
    label, unit = [part for part in match.groups() if part is not None] if match else (cell, "")
    return label, unit.strip()


def _positions(labels: Sequence[str]) -> tuple[dict[str, list[int]], bool]:
    """Plain x and y come first, then plain degrees, and then the columns of named agents."""
    agents: dict[str, dict[str, int]] = defaultdict(dict)
    in_degrees = any(_AXES.get(label.casefold()) == "lat" for label in labels)
    for place, label in enumerate(labels):
        if in_degrees and label.casefold().endswith(("easting", "northing")):
            continue
        if match := next(filter(None, (form.fullmatch(label) for form in _OF_AN_AGENT)), None):
            agents[match["agent"].casefold()].setdefault(_AXES[match["axis"].casefold()], place)
    for names in [""], ["location"], list(agents):
        for pair, geographic in (["x", "y"], False), (["lon", "lat"], True):
            whole = [name for name in names if set(pair) <= agents.get(name, {}).keys()]
            axes = [*pair, *(["z"] if all("z" in agents[name] for name in whole) else [])]
            if whole:
                return {name: [agents[name][axis] for axis in axes] for name in whole}, geographic
    return {}, False
