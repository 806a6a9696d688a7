"""What the names in a header mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

from herd_client.tracks.cells import FRAMES, SECONDS_IN
from herd_client.tracks.hints import Columns
from herd_client.tracks.positions import AXIS, GAP, Positions, positions_in
from herd_client.tracks.zones import UTC_OFFSET, Zone, is_abbreviation, zone_in

_CARRIERS = "individual animal track object subject particle sheep fish bird collar tag device"
_IDS = (
    "id, individual local identifier, tag local identifier, animal id, track id, "
    "individual, animal, agent, name, "
    + ", ".join(f"{a} id, id {a}, {a}id, id{a}, {a} name, {a} no, {a}" for a in _CARRIERS.split())
    + ", collarserialnumber, collar serial number, collar serial, device serial, transmitter id"
).split(", ")
_CALENDAR = {name: name for name in ("year", "month", "day", "hour")} | {
    "minute": "minute, min",
    "second": "second, sec",
    "day of the year": "julianday, julian day, day of year, doy",
}
_MOVEBANKS = {
    "visible": "visible",
    "valid": "manually marked valid",
    **{f"{how} outlier": f"{how} marked outlier" for how in ("manually", "algorithm", "import")},
}
_MEANINGS = {
    "frame": "frame, frames, frame id, frame number, frame index, frame idx, frame no",
    "zone": "timezone, time zone, tz, utc offset, gmt offset, timezone offset, time zone offset",
    "drive": "drive",
    "kind": "kind, individual taxon canonical name, species, role",
    "state index": "state index",
    "north or south": "n s",
    "east or west": "e w",
    **_CALENDAR,
    **_MOVEBANKS,
}
"""The names that a column of each meaning may have. If a file has several, the first is taken."""

_STAMPS = "timestamp", "datetime", "headerstamp"
_TIMES = "time", *_STAMPS, "t"
_CLOCKS = "utc", "gmt", "gps", "acquisition", "fix", "update", "custom", "field", "lmt", "local"
"""Words that makers put beside a date or a time, the surest first."""

_CLOCK = "|".join(_CLOCKS)
_TIMELY = re.compile(rf"(?:{_CLOCK})*({'|'.join(_TIMES)}|date)(?:{_CLOCK})*")
_SCORES = "score", "likelihood", "confidence", "conf"

_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^)\]]*).*", re.DOTALL)
_SUFFIXED = re.compile(
    rf"(.*time.*?|t){GAP}+(?:in )?({'|'.join([*SECONDS_IN, *FRAMES])})"
    rf"|(.*(?:{AXIS})\d*){GAP}(m|cm|mm|px|deg|(?:deg)?e7)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """A table's header, and which of its columns hold what. A place is a column's index."""

    cells: list[str]
    """The header's cells, as the file has them."""
    names: list[str]
    """The columns' names, in lower case and without units."""
    units: list[str]
    about: dict[str, int]
    """The place of each column that says when or who, by its meaning."""
    other_ids: list[int]
    """The places of further ids, such as a collar's, for rows that lack the first."""
    stated: dict[str, int]
    """The place of each column that the user has named, by its meaning."""
    choices: list[Positions]
    """The sets of columns that may hold positions. The first is read."""

    @classmethod
    def of(cls, cells: Sequence[str], columns: Columns) -> "Header":
        """The meaning of a row of cells. It has no `choices` if they are no header."""
        labels, units = zip(*map(_without_unit, cells), strict=True)
        names = [_plain(label) for label in labels]
        stated = _stated(names, units, columns)
        choices = positions_in(labels, units, stated)
        free = ["" if place in stated.values() else name for place, name in enumerate(names)]
        about = _of_time(cells, free, stated)
        for meaning, spellings in _MEANINGS.items():
            if places := _places(spellings.split(", "), free):
                about[meaning] = places[0]
        if "location long" not in names:  # Only Movebank's flags are known to mean that.
            about = {k: place for k, place in about.items() if k not in _MOVEBANKS}
        ids = [] if "id" in stated else _places(_IDS, free)
        if choices and choices[0].geographic:  # A receiver's track is its heading.
            ids = [place for place in ids if names[place] != "track"]
        about |= ({"id": ids[0]} if ids else {}) | stated
        return cls([*cells], names, [*units], about, ids[1:], stated, choices)

    @property
    def positions(self) -> dict[str, list[int]]:
        """The places of each agent's coordinates. A table with a row for each agent has only ""."""
        agents = self.choices[0].agents
        return agents if len(agents) > 1 else {"": next(iter(agents.values()))}

    @property
    def geographic(self) -> bool:
        return self.choices[0].geographic

    @property
    def scores(self) -> dict[str, int]:
        """The places of a pose tracker's scores, for those `positions` that are parts of a body."""
        found = {}
        for key, part in zip(self.positions, self.choices[0].agents, strict=True):
            if part and (places := _places([_plain(f"{part} {s}") for s in _SCORES], self.names)):
                found[key] = places[-1]
        return found

    @property
    def places(self) -> list[int]:
        """The places of all the columns that may be read."""
        axes = (place for one in self.choices for places in one.agents.values() for place in places)
        scores = (replace(self, choices=[one]).scores.values() for one in self.choices)
        return [*self.about.values(), *self.other_ids, *axes, *(n for s in scores for n in s)]

    @property
    def twins(self) -> list[tuple[int, int]]:
        """Pairs of places: a column that is surely read, and another of its name and unit."""
        named = list(zip(self.names, self.units, strict=True))
        read = replace(self, choices=self.choices[:1], other_ids=[]).places
        same = ((one, n) for one in read for n, name in enumerate(named) if name == named[one])
        return [(one, n) for one, n in same if n != one]

    def repeats(self, cells: Sequence[str]) -> list[bool]:
        """For each column that is read, whether the row has its name there."""
        return [name_of(cells[place]) == self.names[place] for place in self.places]

    @property
    def is_movebanks(self) -> bool:
        return "location long" in self.names

    def has(self, name: str) -> bool:
        """Whether a user who gave that name would mean one of its columns."""
        return bool(_stated(self.names, self.units, {"any": (name,)}))

    def unit(self, meaning: str) -> str:
        return self.units[self.about[meaning]].casefold() if meaning in self.about else ""

    def zone(self, *meanings: str) -> Zone | None:
        """The time zone in the name or the unit of the first of those columns that states one."""
        for place in (self.about[meaning] for meaning in meanings if meaning in self.about):
            if zone := zone_in(f"{self.cells[place]} {self.units[place]}"):
                return zone
            if self.is_movebanks and self.names[place] == "timestamp":
                return UTC
        return None


def name_of(cell: str) -> str:
    return _plain(_without_unit(cell)[0])


def _stated(names: list[str], units: Sequence[str], columns: Columns) -> dict[str, int]:
    """The place of each column that the user has named, by its meaning.

    The user may leave out a name's unit, and its case and punctuation do not matter.
    """
    stated: dict[str, int] = {}
    for meaning, some in columns.items():
        for label, unit in (_without_unit(unicodedata.normalize("NFKC", one)) for one in some):
            named = [place for place, name in enumerate(names) if name and name == _plain(label)]
            exact = [place for place in named if units[place].casefold() == unit.casefold()]
            if places := exact if exact or unit else named:
                stated.setdefault(meaning, places[0])
    return stated


def _places(spellings: Sequence[str], names: Sequence[str]) -> list[int]:
    return [names.index(name) for name in dict.fromkeys(spellings) if name in names]


def _of_time(cells: Sequence[str], names: list[str], stated: dict[str, int]) -> dict[str, int]:
    """The places of the time, of a timestamp beside it, of the date, and of any in a stated zone.

    A name as it is comes before one that also says which clock, and UTC before local time.
    """
    ranked = []
    for place, name in enumerate("utc time" if one in ("utc", "gmt") else one for one in names):
        words = re.findall(r"[^\s,&%]+", name) if re.search(r"time|date|stamp|\bt\b", name) else []
        kept = "".join(w for w in words if w in _CLOCKS or not (w == "and" or is_abbreviation(w)))
        if match := _TIMELY.fullmatch(kept):
            plain = name.replace(" ", "") == (core := match[1])
            order = (*_TIMES, "date").index(core)
            clock = max(map(_CLOCKS.index, re.findall(_CLOCK, cells[place].casefold())), default=0)
            ranked.append((not plain, order if plain else 0, clock, order, place, core))
    ranked.sort()
    times, stamps, dates = (
        [place for *_, place, core in ranked if core in cores]
        for cores in (_TIMES, _STAMPS, ["date"])
    )
    if "time" in stated:
        times = [stated["time"]]
    elif "frame" in stated:
        return {}

    def dates_for(time: list[int]) -> list[int]:
        """A date on the same clock as that time comes first."""
        zones = [zone_in(cells[place]) for place in time[:1]]
        return sorted(dates, key=lambda place: zone_in(cells[place]) not in zones)

    zoned = [place for place in times[1:] if isinstance(zone_in(cells[place]), tzinfo)]
    found = {
        "time": times,
        "stamp": [place for place in stamps if place not in times[:1]],
        "date": dates_for(times),
        "zoned time": zoned,
        "zoned date": dates_for(zoned) if zoned else [],
    }
    return {meaning: places[0] for meaning, places in found.items() if places}


def _plain(label: str) -> str:
    return re.sub(f"{GAP}+", " ", UTC_OFFSET.sub("utc", label)).strip().casefold()


def _without_unit(cell: str) -> tuple[str, str]:
    cell = cell.lstrip("# ")
    match = _BRACKETED.fullmatch(cell) or _SUFFIXED.fullmatch(cell)
    label, unit = [part for part in match.groups() if part is not None] if match else (cell, "")
    return label, unit.strip()
