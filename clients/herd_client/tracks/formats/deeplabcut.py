"""DeepLabCut's table: a row for each frame, under header rows for individuals, parts and axes."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from herd_client.tracks import cells, poses
from herd_client.tracks.cells import RowError
from herd_client.tracks.names import folded, label
from herd_client.tracks.source import Agent, Fix, Source
from herd_client.tracks.table import DELIMITERS, HEADER_WITHIN, records

_LANDMARKS = "single"
"""The individual to which DeepLabCut gives the points that belong to no animal."""


def deeplabcut_delimiter(lines: list[str]) -> str | None:
    for line in islice(lines, HEADER_WITHIN):
        if line.lstrip('" ').casefold().startswith("coords"):
            return next((d for d in DELIMITERS if d in line), None)
    return None


def read_deeplabcut(lines: list[str], delimiter: str, rate: float | None) -> Source:
    return Source.of(_fixes(lines, delimiter, rate), timed=False)


def _fixes(lines: list[str], delimiter: str, rate: float | None) -> Iterator[Fix]:
    filled = ((row, record) for row, record in records(lines, delimiter) if any(record))
    header: dict[str, list[str]] = {}
    while "coords" not in header:
        above, record = next(filled, (1, ["coords"]))
        header[record[0].casefold()] = record
    found, width = [one for one in filled if one[1][0][:1] != "#"], len(header["coords"])
    if not found:
        raise RowError(above, "no rows follow the header")
    for row, record in found:
        if any(record[width:]):
            raise RowError(row, f"{len(record)} cells under {width} columns")
    rows = [row for row, _ in found]
    columns = list(zip(*((record + [""] * width)[:width] for _, record in found), strict=True))
    mark = cells.decimal_mark((cell for column in columns[1:] for cell in column), delimiter)

    values: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(dict)
    spellings: dict[str, str] = {}
    labels = (
        header.get(what, []) + [""] * width for what in ("individuals", "bodyparts", "coords")
    )
    for name, part, axis, column in islice(zip(*labels, columns, strict=False), 1, None):
        if axis.casefold() in ("x", "y", "z", "likelihood") and name != _LANDMARKS:
            owner = spellings.setdefault(folded(name), name)
            values[owner, part][axis.casefold()] = cells.coordinates(column, rows, mark, axis)
    if not values or not all(axes.keys() >= {"x", "y"} for axes in values.values()):
        raise RowError(above, "expected x and y for each body part")
    axes, unscored = (
        "xyz" if all("z" in one for one in values.values()) else "xy",
        [np.nan] * len(rows),
    )
    points = np.transpose([[part[axis] for axis in axes] for part in values.values()], (2, 0, 1))
    scores = np.transpose([part.get("likelihood", unscored) for part in values.values()])
    points, owners = poses.confident(points, scores), np.array([name for name, _ in values])
    times = cells.times(columns[0], rows, mark, cells.frame_time(rate))
    for name in dict.fromkeys(owners.tolist()):
        places = poses.places(points[:, owners == name])
        for time, place, row in zip(times, places, rows, strict=True):
            if time is not None:
                yield Fix(Agent("", "", label(name)), time, tuple(place), row)
