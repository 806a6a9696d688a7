"""The MOTChallenge's text: frame, id, a box's left, top, width and height, and then perhaps more.

With ten columns, the last three are a position on the ground, or −1. But many trackers put a class
in the eighth, as it is with nine. A seventh of 0 marks a box that is to be ignored.
"""

import re
from collections import Counter, defaultdict
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from herd_client.tracks import cells
from herd_client.tracks.cells import RowError
from herd_client.tracks.names import label
from herd_client.tracks.source import Agent, Fix, Source
from herd_client.tracks.table import DELIMITERS, HEADER_WITHIN, records

_COLUMNS = "frame", "id", "left", "top", "width", "height", "confidence", "x", "y", "z"
_LEAST = 6
_SIZE = re.compile(
    r"(?i)width|height|size|breite|höhe|largeur|hauteur|(?<![a-z])b*(ox)?[wh](?![a-z])"
)
_FAR_SIDE, _CENTRE = re.compile("(?i)max|right|bottom"), re.compile(r"(?i)cent|\b(cx|xc)\b")
_NUMBER = re.compile(r"[-+−]?[\d.,]+([eE][-+]?\d+)?")


def mot_delimiter(lines: list[str]) -> str | None:
    """The delimiter of a MOT file, or None if the lines are not one.

    They are if the first row of numbers is a box, with no header above it or with MOT's own.
    """
    for line in islice(lines, HEADER_WITHIN):
        if re.search(r"(?i)(?<![a-z])(x|easting|lon|long|lng|longitude)(?![a-z])", line):
            if not re.search("(?i)bb.left", line):
                return None
        elif delimiter := next((d for d in DELIMITERS[::-1] if _is_box(line, d)), None):
            return delimiter
    return None


def _is_box(line: str, delimiter: str) -> bool:
    row = [cell for cell in next(records([line], delimiter))[1] if cell]
    if not (_LEAST <= len(row) <= len(_COLUMNS) and all(map(_NUMBER.fullmatch, row[:_LEAST]))):
        return False
    return all(label(cell).lstrip("-").isdigit() for cell in row[:2])


def read_mot(lines: list[str], delimiter: str, rate: float | None) -> Source:
    """Read MOT text. An agent is at its place on the ground if given, else at its box's centre."""
    above = next(n for n, line in enumerate(lines) if _is_box(line, delimiter))
    for row, record in records(lines[:above], delimiter):
        if len(record) >= _LEAST and all(cell.isdigit() for cell in record[:2]):
            cells.log.warning("warning: row %d is left out, as its box is not all numbers", row)
    found = [
        (row, record)
        for row, record in records(lines[above:], delimiter, above)
        if any(record) and not record[0].startswith("#")
    ]
    rows, width = [row for row, _ in found], len(list(filter(None, found[0][1])))
    for row, record in found:
        if len(record) < width or any(record[width:]):
            raise RowError(row, f"{len(record)} cells, where row {rows[0]} has {width}")
    columns = list(zip(*(record[:width] for _, record in found), strict=True))
    mark = cells.decimal_mark((cell for column in columns for cell in column), delimiter)
    named = zip(columns[2:], _COLUMNS[2:], strict=False)
    numbers = np.transpose([cells.coordinates(column, rows, mark, name) for column, name in named])

    points = _centres(numbers[:, :4], lines[:above], delimiter)
    eighth = numbers[:, 5] if width > _LEAST + 2 else np.full(len(rows), -1.0)
    placed = (numbers[:, 5:7] != -1).all(axis=1) & (width == len(_COLUMNS))
    names = [label(cell) for cell in columns[1]]
    classes = _classes(names, eighth)
    if placed.any() and not classes:
        points = np.where(placed[:, None], numbers[:, 5:7], np.nan)
    if width > _LEAST and numbers[:, 4].any():
        points[numbers[:, 4] == 0] = np.nan
    if set(names) == {"-1"}:
        raise ValueError("every id is -1: these are detections, expected a tracker's output")
    times = cells.times(columns[0], rows, mark, cells.frame_time(rate))
    fixes = (
        Fix(Agent("", classes.get(name, ""), name), time, tuple(point), row)
        for name, time, point, row in zip(names, times, points, rows, strict=True)
        if name != "-1" and time is not None
    )
    return Source.of(fixes, timed=False)


def _centres(boxes: NDArray[np.float64], above: list[str], delimiter: str) -> NDArray[np.float64]:
    """The centres of the boxes.

    Any header in the lines `above` has to say that these are boxes, and may say how they are given.
    """
    row, names = next(
        (one for one in reversed([*records(above, delimiter)]) if any(one[1])), (0, [])
    )
    first, sizes = " ".join(names[2:4]), names[4:_LEAST]
    is_header = len(sizes) == 2 and all(
        re.search(r"[^\W\d]\W*$", name) for name in names[:2] + sizes
    )
    if not is_header or delimiter == " ":
        return boxes[:, :2] + boxes[:, 2:] / 2
    if all(_FAR_SIDE.search(name) for name in sizes):
        return (boxes[:, :2] + boxes[:, 2:]) / 2
    if not all(_SIZE.search(name) for name in sizes):
        expected = "expected positions named x and y, or lon and lat, or a box's width and height"
        found = f"the header has {cells.listed(names[2:_LEAST])}"
        raise RowError(row, f"{found}, {expected}. {cells.columns_found(names)}")
    return boxes[:, :2] + (0.0 if _CENTRE.search(first) else boxes[:, 2:] / 2)


def _classes(names: list[str], column: NDArray[np.float64]) -> dict[str, str]:
    """Each id's commonest class, if that column is whole numbers that are steady for an id."""
    if (column % 1).any() or (column == -1).all():
        return {}
    votes: dict[str, Counter[float]] = defaultdict(Counter)
    for name, value in zip(names, column.tolist(), strict=True):
        votes[name][value] += 1
    winners = {name: counts.most_common(1)[0] for name, counts in votes.items()}
    steady = 2 * sum(count for _, count in winners.values()) > len(names)
    return {name: f"class {value:.0f}" for name, (value, _) in winners.items() if steady}
