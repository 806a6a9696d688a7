"""Tables with a header: a row for each fix, as ours and Movebank's, or one for each moment."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from herd_client.tracks import cells, dates, poses
from herd_client.tracks.cells import RowError
from herd_client.tracks.names import label
from herd_client.tracks.source import Agent, Fix, Source
from herd_client.tracks.table import Table


def read_tabular(table: Table, rate: float | None, order: dates.Order | None) -> Source:
    table = _with_iso_times(_with_plain_degrees(_with_calendar(table)), order)
    timed = _stamps(table) is not None
    source = Source.of(_fixes(table, rate), geographic=table.header.geographic, timed=timed)
    return replace(source, epoch=_epoch(table, order), order=_stated_order(table))


def _stated_order(table: Table) -> dict[tuple[str, str], int]:
    """The place in the state of each kind and name, in a file of ours that gives it."""
    columns = (table.about(meaning) or () for meaning in ("kind", "id", "state index"))
    return {
        (_kind(kind), label(name)): int(label(index))
        for kind, name, index in set(zip(*columns, strict=False))
        if label(index).isdecimal()
    }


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


def _with_calendar(table: Table) -> Table:
    """With a column of times, from those of the year, the day, the hour and so on."""
    if "year" not in table.header.about:
        return table
    names = "year", "month", "day", "day of the year", "hour", "minute", "second"
    parts, stamps = (table.about(name) or ["0"] * len(table.rows) for name in names), []
    for row, *numbers in zip(table.rows, *parts, strict=True):
        try:
            year, month, day, count, hours, minutes, seconds = map(float, numbers)
            first = datetime(int(year) + 2000 * (year < 100), int(month or 1), int(day or 1))
            days = 0 if month else count - 1
            stamps.append(str(first + timedelta(days, seconds, minutes=minutes, hours=hours)))
        except (ValueError, OverflowError):
            raise RowError(row, "expected numbers for the year, the day and the time") from None
    place = table.header.about["year"]
    header = replace(table.header, about=table.header.about | {"time": place})
    return replace(table, header=header, columns=table.columns | {place: stamps})


def _with_plain_degrees(table: Table) -> Table:
    columns = dict(table.columns)
    for axes in table.header.positions.values() if table.header.geographic else ():
        for place, side in zip(axes, ("east or west", "north or south"), strict=False):
            letters = table.about(side) or [""] * len(table.rows)
            pairs = zip(columns[place], letters, strict=True)
            columns[place] = [
                cells.signed(cell + letter * cell[:1].isdigit()) for cell, letter in pairs
            ]
    return replace(table, columns=columns)


def _epoch(table: Table, order: dates.Order | None) -> Decimal | None:
    """A flight log counts from its start, and has the UTC beside that in whole seconds."""
    elapsed, stamps = table.about("time"), table.about("stamp")
    if not (elapsed and stamps and ":" not in elapsed[0] and ":" in stamps[0]):
        return None
    unit = cells.SECONDS_IN.get(table.header.time_unit, Decimal(1))
    with suppress(ValueError):
        mark, stamps = cells.decimal_mark(elapsed, table.delimiter), dates.in_iso(stamps, order)
        both = (
            cells.times(one, table.rows, mark, unit, may_lack=True) for one in (stamps, elapsed)
        )
        offsets = sorted(a - b for a, b in zip(*both, strict=True) if a and b is not None)
        return offsets[int((1 - cells.RARE) * len(offsets))] if offsets else None
    return None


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
        Agent(label(drive), _kind(kind), label(name))
        for drive, kind, name in zip(drives or blank, kinds or blank, names or blank, strict=True)
    ]


def _kind(cell: str) -> str:
    return re.sub(r"^(evader|driver)s$", r"\1", cell.casefold())


def _wanted(table: Table) -> list[bool]:
    """Movebank hides outliers, unless they are marked valid. No id means no known animal."""
    wanted = [bool(name) for name in table.about("id") or ["any"] * len(table.rows)]
    overruled = table.about("valid") or [""] * len(wanted)
    for meaning in (name for name in table.header.about if name.endswith(("visible", "outlier"))):
        no = ("false", "0") if meaning == "visible" else ("true", "1")
        for index, cell in enumerate(table.about(meaning) or ()):
            valid = meaning != "visible" and overruled[index].casefold() in no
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
        found = cells.times(stamps, table.rows, mark, unit, may_lack=header.geographic)
        if finer := cells.unix_unit(max(filter(None, found), default=Decimal(0))):
            cells.log.warning(
                "warning: times like %s are read as Unix time in %s", stamps[0], finer
            )
            return [time and time * cells.SECONDS_IN[finer] for time in found]
        return found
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
