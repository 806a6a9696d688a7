"""Tables with a header: a row for each fix, as ours and Movebank's, or one for each moment."""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from herd_client.tracks import cells
from herd_client.tracks.cells import RowError
from herd_client.tracks.source import Agent, Fix, Source
from herd_client.tracks.table import Table


def read_tabular(table: Table, rate: float | None) -> Source:
    timed = _stamps(table) is not None
    return Source.of(_fixes(table, rate), geographic=table.header.geographic, timed=timed)


def _fixes(table: Table, rate: float | None) -> Iterator[Fix]:
    header, rows, columns = table.header, table.rows, table.columns
    places = [place for axes in header.positions.values() for place in axes]
    numeric = [*(columns[place] for place in places), table.about("time") or []]
    mark = cells.decimal_mark((cell for column in numeric for cell in column), table.delimiter)
    agents = _agents(table)
    times = _times(table, agents, mark, rate)
    flat = not any(any(columns[place]) for axes in header.positions.values() for place in axes[2:])
    wanted = _wanted(table)
    for prefix, axes in header.positions.items():
        values = (
            cells.coordinates(columns[place], rows, mark, header.names[place])
            for place in axes[: 2 if flat else 3]
        )
        points = zip(*values, strict=True)
        for agent, time, point, row, kept in zip(agents, times, points, rows, wanted, strict=True):
            if kept and time is not None:
                yield Fix(Agent(agent.drive, "", prefix) if prefix else agent, time, point, row)


def _agents(table: Table) -> list[Agent]:
    """Of each row. A date that cannot be read still tells one drive from another."""
    drives, dates, blank = table.about("drive"), table.about("date"), [""] * len(table.rows)
    if not drives and dates and len(set(dates)) > 1 and not cells.are_dates(dates):
        drives = dates
    wide = "" not in table.header.positions
    kinds, names = (None, None) if wide else (table.about("kind"), table.about("id"))
    for what, column in ("drive", drives), ("id", None if table.header.geographic else names):
        if column and not all(column):
            raise RowError(table.rows[column.index("")], f"{what} is empty")
    return [
        Agent(cells.label(drive), _kind(kind), cells.label(name))
        for drive, kind, name in zip(drives or blank, kinds or blank, names or blank, strict=True)
    ]


def _kind(cell: str) -> str:
    return re.sub(r"^(evader|driver)s$", r"\1", cell.casefold())


def _wanted(table: Table) -> list[bool]:
    """Movebank hides outliers, and has no id where a tag was on no animal."""
    wanted = [bool(name) for name in table.about("id") or ["any"] * len(table.rows)]
    for meaning, no in ("visible", ("false", "0")), ("outlier", ("true", "1")):
        for index, cell in enumerate(table.about(meaning) or ()):
            wanted[index] &= cell.casefold() not in no
    return wanted


def _stamps(table: Table) -> list[str] | None:
    times, dates = table.about("time"), table.about("date")
    if times and dates and cells.are_dates(dates):
        return list(map(cells.on_date, dates, times))
    return times or (dates if dates and ":" in dates[0] else None)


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
