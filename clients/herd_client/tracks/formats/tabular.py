"""Tables with a header: a row for each fix, as ours and Movebank's, or one for each moment."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np

from herd_client.tracks import cells, dates, poses
from herd_client.tracks.cells import RowError
from herd_client.tracks.source import Agent, Fix, Source
from herd_client.tracks.table import Table


def read_tabular(table: Table, rate: float | None, order: dates.Order | None) -> Source:
    table = _with_iso_times(table, order)
    timed = _stamps(table) is not None
    return Source.of(_fixes(table, rate), geographic=table.header.geographic, timed=timed)


def _fixes(table: Table, rate: float | None) -> Iterator[Fix]:
    header, rows, columns = table.header, table.rows, table.columns
    places = [place for axes in header.positions.values() for place in axes]
    numeric = [*(columns[place] for place in places), table.about("time") or []]
    mark = cells.decimal_mark((cell for column in numeric for cell in column), table.delimiter)
    posed = _has_poses(table)
    agents = _agents(table, posed)
    times = _times(table, agents, mark, rate)
    flat = not any(any(columns[place]) for axes in header.positions.values() for place in axes[2:])

    def numbers(place: int) -> list[float]:
        return cells.coordinates(columns[place], rows, mark, header.names[place])

    values = [[*map(numbers, axes[: 3 - flat])] for axes in header.positions.values()]
    points, prefixes = np.transpose(values, (2, 0, 1)), list(header.positions)
    points[~np.array(_wanted(table))] = np.nan
    if posed:
        scores = [
            numbers(header.scores[p]) if p in header.scores else [np.nan] * len(rows)
            for p in prefixes
        ]
        points, prefixes = (
            _places(poses.confident(points, np.transpose(scores)), agents, times),
            [""],
        )
    for prefix, track in zip(prefixes, points.swapaxes(0, 1).tolist(), strict=True):
        for agent, time, point, row in zip(agents, times, track, rows, strict=True):
            if time is not None:
                yield Fix(
                    Agent(agent.drive, "", prefix) if prefix else agent, time, tuple(point), row
                )


def _has_poses(table: Table) -> bool:
    """Whether a row's positions are the parts of one body, as SLEAP's are, and not of animals."""
    header, names = table.header, table.about("id")
    moments = table.about("frame") or table.about("time")
    if len(header.positions) < 2 or "instance score" in header.names:
        return "instance score" in header.names
    if not (names and moments and header.names[header.about["id"]] != "name"):
        return False
    drives = table.about("drive") or [""] * len(names)
    return len({*zip(drives, moments, names, strict=True)}) > len(
        {*zip(drives, moments, strict=True)}
    )


def _places(points: poses.Array, agents: list[Agent], times: list[Decimal | None]) -> poses.Array:
    """Rows × 1 × d."""
    rows, places = defaultdict(list), points[:, :1].copy()
    for row in sorted(range(len(agents)), key=lambda row: times[row] or 0):
        rows[agents[row]].append(row)
    for own in rows.values():
        places[own, 0] = poses.places(points[own])
    return places


def _with_iso_times(table: Table, order: dates.Order | None) -> Table:
    """A date in a column of its own is joined to its time of day, unless it is in doubt."""
    about, times, days = table.header.about, table.about("time"), table.about("date")
    if times and days and re.match(r"\d\d?:", next(filter(None, times))):
        joined = list(map(cells.on_date, days, times))
        with suppress(dates.DateInDoubtError):
            stamps = dates.in_iso(joined, order)
            if cells.are_dates(stamp[:10] for stamp in stamps):
                changed = {about["time"]: stamps, about["date"]: []}
                return replace(table, columns=table.columns | changed)
    if not (times or days):
        return table
    place = about["time" if times else "date"]
    try:
        return replace(
            table, columns=table.columns | {place: dates.in_iso(times or days or [], order)}
        )
    except dates.DateInDoubtError as doubt:
        raise RowError(table.rows[doubt.index], str(doubt)) from None


def _agents(table: Table, posed: bool) -> list[Agent]:
    """Of each row. A date that cannot be read still tells one drive from another."""
    drives, days, blank = table.about("drive"), table.about("date"), [""] * len(table.rows)
    if (
        not drives
        and days
        and len(set(days)) > 1
        and not cells.are_dates(days)
        and ":" not in days[0]
    ):
        drives = days
    wide = "" not in table.header.positions and not posed
    kinds, names = (None, None) if wide else (table.about("kind"), table.about("id"))
    for what, column in (
        ("drive", drives),
        ("id", None if table.header.geographic or posed else names),
    ):
        if column and not all(column):
            raise RowError(table.rows[column.index("")], f"{what} is empty")
    return [
        Agent(cells.label(drive), _kind(kind), cells.label(name))
        for drive, kind, name in zip(drives or blank, kinds or blank, names or blank, strict=True)
    ]


def _kind(cell: str) -> str:
    return re.sub(r"^(evader|driver)s$", r"\1", cell.casefold())


def _wanted(table: Table) -> list[bool]:
    """Movebank hides outliers, unless they are marked valid. No id means no known animal."""
    wanted = [bool(name) for name in table.about("id") or ["any"] * len(table.rows)]
    overruled = table.about("valid") or [""] * len(wanted)
    for meaning, no in ("visible", ("false", "0")), ("outlier", ("true", "1")):
        for index, cell in enumerate(table.about(meaning) or ()):
            valid = meaning == "outlier" and overruled[index].casefold() in no
            wanted[index] &= valid or cell.casefold() not in no
    return wanted


def _stamps(table: Table) -> list[str] | None:
    times, days = table.about("time"), table.about("date")
    return times or (days if days and ":" in days[0] else None)


def _times(
    table: Table, agents: list[Agent], mark: str, rate: float | None
) -> list[Decimal | None]:
    """In seconds, if the file or the rate says what a second is."""
    header = table.header
    if stamps := _stamps(table):
        unit = cells.SECONDS_IN.get(header.time_unit, Decimal(1))
        if header.time_unit in cells.FRAMES and rate:
            unit = cells.frame_time(rate)
        # A receiver that has no fix has no time either.
        return cells.times(stamps, table.rows, mark, unit, may_lack=header.geographic)
    unit = cells.frame_time(rate)
    if frames := table.about("frame"):
        return cells.times(frames, table.rows, mark, unit)
    if len(set(agents)) == 1:
        return [unit * (count - table.counts[0]) for count in table.counts]
    seen: Counter[Agent] = Counter()
    times: list[Decimal | None] = []
    for agent in agents:
        times.append(unit * seen[agent])
        seen[agent] += 1
    return times
