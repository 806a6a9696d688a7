"""A table's longitudes and latitudes, as plain signed degrees."""

import re
from dataclasses import replace

from herd_client.tracks import cells
from herd_client.tracks.table import Table

_AUTOPILOTS = re.compile(r"time( utc| boot| usec)|timeus|timestamp sample|fix type|^eph$")
"""The columns by which a log of PX4, ArduPilot or MAVLink is known."""

_WHOLE = re.compile(r"[-−–+]?\d+([.,]0+)?")


def with_plain_degrees(table: Table) -> Table:
    """The table with hemispheres turned into signs, and an autopilot's 1e7 taken out."""
    table = _with_chosen_positions(table)
    header, columns = table.header, dict(table.columns)
    for axes in header.positions.values() if header.geographic else ():
        scaled = _in_ten_millionths(table, axes[:2])
        for place, side in zip(axes, ("east or west", "north or south"), strict=False):
            letters = table.about(side) or [""] * len(table.rows)
            columns[place] = [
                cells.signed(cell + letter if cell[:1].isdigit() else cell)
                + ("e-7" if scaled and _WHOLE.fullmatch(cell) else "")
                for cell, letter in zip(columns[place], letters, strict=True)
            ]
    return replace(table, columns=columns)


def _with_chosen_positions(table: Table) -> Table:
    """The table with one set of positions chosen, where it has both degrees and x and y.

    The degrees are read unless they cannot be the animals' own.
    """
    header = table.header
    if len(header.choices) < 2:
        return table
    degrees, plane = (next(iter(one.agents.values()))[:2] for one in header.choices)
    places = list(zip(*(table.columns[place] for place in degrees), strict=True))
    moments = table.about("time") or table.about("frame") or list(map(str, table.rows))
    ids = table.about("id") or [""] * len(places)
    # One place for everyone at each moment is a camera's, and one for all time is an origin.
    shared = (
        len({*zip(moments, places, strict=True)})
        == len({*moments})
        < len({*zip(moments, ids, strict=True)})
    )
    theirs = len(set(places) - {("", "")}) > 1 and not shared
    if not theirs or "" in header.choices[1].agents:
        read, other = (degrees, plane) if theirs else (plane, degrees)
        cells.log.warning(
            "warning: positions are read from %s, and not from %s. --column chooses others",
            *(" and ".join(repr(header.cells[place][:40]) for place in p) for p in (read, other)),
        )
    chosen = header.choices[0 if theirs else 1]
    return replace(table, header=replace(header, choices=[chosen]))


def _in_ten_millionths(table: Table, axes: list[int]) -> bool:
    """Whether degrees are written times 1e7.

    Either the unit says so, or an autopilot's log has whole numbers that are too large for degrees.
    """
    header = table.header
    if "e7" in header.units[axes[0]].casefold():
        return True
    labels = (
        f"{name} {unit}".casefold() for name, unit in zip(header.names, header.units, strict=True)
    )
    if not any(_AUTOPILOTS.search(label.strip()) for label in labels):
        return False
    found = {c for place in axes for c in table.columns[place] if c.casefold() not in cells.MISSING}
    return all(map(_WHOLE.fullmatch, found)) and any(re.search(r"\d{7}", cell) for cell in found)
