"""Which columns of a header hold positions, and whose."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from herd_client.tracks.names import folded

_AXES = {"x": "x", "y": "y", "z": "z", "lat": "lat", "latitude": "lat"}
_AXES |= dict.fromkeys(("lon", "long", "lng", "longitude"), "lon")
_AXES |= {"easting": "x", "northing": "y"}
AXIS, GAP = "|".join(_AXES), r"[-_. /:]"
_OF_AN_AGENT = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<axis>{AXIS})(?P<agent>\d*)(?:#\w*centroid)?",
        rf"(?P<agent>.*?){GAP}+(?P<axis>{AXIS})",
        rf"(?P<axis>{AXIS}){GAP}+(?P<agent>.+)",
        rf"(?P<agent>.*\d|gps)(?P<axis>{AXIS})",
    )
]
_PLANE, _DEGREES = ("x", "y"), ("lon", "lat")

_OWN = "", "location", "osd"
"""The prefixes of a row's own position, beside which no other pair of columns is an animal."""

_LANDMARK = re.compile(rf"(.*{GAP})?(home|origin|ref|reference|take.?off|launch|waypoint|pilot)")
_SENSOR = re.compile(r"acc|act|gyr|mag|vel|ecef|utm")
_LENGTHS = "m", "cm", "mm", "px"

_Agents = Mapping[str, Mapping[str, int]]


class Positions(NamedTuple):
    agents: dict[str, list[int]]
    """The places of each agent's coordinates, by its prefix."""
    geographic: bool


def positions_in(
    labels: Sequence[str], units: Sequence[str], stated: Mapping[str, int]
) -> list[Positions]:
    """The columns that hold positions and then, if those are degrees, any x and y that might.

    Degrees come first, since a logger's x and y are as likely its accelerometer's. `stated` has the
    places of the columns that the user has named.
    """
    agents: dict[str, dict[str, int]] = defaultdict(dict)
    in_degrees = any(_AXES.get(label.casefold()) == "lat" for label in labels)
    in_degrees &= not stated.keys() & _PLANE
    for place, label in enumerate(labels):
        if in_degrees and re.search("(?i)easting|northing", label):
            continue  # They are the same places, on a grid.
        match = next(filter(None, (form.fullmatch(label) for form in _OF_AN_AGENT)), None)
        if match and place not in stated.values():
            agents[folded(match["agent"])].setdefault(_AXES[match["axis"].casefold()], place)
    plane, degrees = _pairs(agents, _PLANE), _pairs(agents, _DEGREES)
    found = [Positions(degrees, True), Positions(plane, False)]
    if stated.keys() & {*_PLANE, *_DEGREES}:
        pair = _DEGREES if stated.keys() & set(_DEGREES) else _PLANE
        guessed = next(iter((degrees if pair == _DEGREES else plane).values()), [])
        axes = agents[""] | dict(zip(pair, guessed, strict=False)) | dict(stated)
        places = [axes[axis] for axis in pair if axis in axes]
        found = [Positions({"": places} if len(places) == 2 else {}, pair == _DEGREES)]
    elif degrees.keys() & _OWN and not plane.keys() & _OWN:
        del found[1]
    elif _is_explained(plane, degrees, units):
        del found[0]
    if "z" in stated:
        found = [
            one._replace(agents={name: [*axes[:2], stated["z"]]})
            for one in found
            for name, axes in one.agents.items()
            if len(one.agents) == 1
        ]
    return [one for one in found if one.agents]


def _pairs(agents: _Agents, pair: tuple[str, str]) -> dict[str, list[int]]:
    """The columns of each agent that has both axes. A z beside x and y goes with those."""
    whole = [name for name, axes in agents.items() if axes.keys() >= set(pair)]
    if own := [name for name in _OWN if name in whole]:
        whole = own[:1]
    elif pair == _DEGREES:
        whole = [name for name in whole if not _LANDMARK.fullmatch(name)]
    high = all("z" in agents[n] and (pair == _PLANE or "x" not in agents[n]) for n in whole)
    wanted = (*pair, "z") if high else pair
    return {name: [agents[name][axis] for axis in wanted] for name in whole}


def _is_explained(
    plane: dict[str, list[int]], degrees: dict[str, list[int]], units: Sequence[str]
) -> bool:
    """Whether x and y show that they are positions: by a unit of length, or as several animals'."""
    if "" in plane:
        return units[plane[""][0]].casefold() in _LENGTHS
    animals = sum(not _SENSOR.search(name) for name in plane)
    return animals > len(degrees) and not degrees.keys() & {"gps", "gnss"}
