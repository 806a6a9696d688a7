"""The time of each row of a table, from whichever of its columns tell it."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import pairwise
from statistics import median

from herd_client.tracks import cells, dates
from herd_client.tracks.cells import UNIX_TIME, RowError
from herd_client.tracks.hints import Hints
from herd_client.tracks.source import Agent
from herd_client.tracks.table import Table
from herd_client.tracks.zones import Clock, Zone, zone_named

Times = list[Decimal | None]

_COARSEST_STAMP = 60
"""The coarsest step of timestamps, in seconds. A spreadsheet may have saved them to the minute."""

_DAY = 86_400
_SERIAL_1970 = 25_569
"""A spreadsheet's number for the first day of 1970."""
_SERIAL_DAYS = 30_000, 70_000
"""The range of a spreadsheet's numbers for the dates of our time."""
_SERIAL_STEP = Decimal("0.001")
"""Times whose steps are finer than this are days, since no clock in seconds has such steps."""

_TIME_OF_DAY = re.compile(r"\d\d?:")
_OFFSET = re.compile(r":\d\d[\d.,]* ?[-+](?=[0:]*[1-9])")
"""The end of a time of day, and the start of an offset that is not 0."""


def with_plain_times(table: Table, order: dates.Order | None) -> Table:
    """The table with its best times in one column, as numbers, clock times or ISO 8601."""
    return _with_iso_times(_with_calendar(_with_zoned_times(table)), order)


def stamps_of(table: Table) -> list[str] | None:
    """The column of times, which some files call their date."""
    times, days = table.about("time"), table.about("date")
    return times or (days if days and ":" in days[0] else None)


def times_of(
    table: Table, agents: list[Agent], mark: str, hints: Hints
) -> tuple[Times, Clock | None]:
    """Each row's time, in seconds if the file or the rate says what a second is, and its clock."""
    if stamps := stamps_of(table):
        return _in_utc(table, stamps, mark, hints, "time", "date", "hour")
    unit = cells.frame_time(hints.rate)
    if frames := table.about("frame"):
        return cells.times(frames, table.rows, mark, unit), None
    if len(set(agents)) == 1:
        return [unit * (count - table.counts[0]) for count in table.counts], None
    seen: Counter[Agent] = Counter()
    times: Times = []
    for agent in agents:
        times.append(unit * seen[agent])
        seen[agent] += 1
    return times, None


def epoch_of(
    table: Table, elapsed: Times, mark: str, hints: Hints
) -> tuple[Decimal | None, Clock | None]:
    """When a flight log began, from the timestamps in whole seconds beside its elapsed times."""
    meaning = "zoned time" if table.about("zoned time") else "stamp"
    if not (stamps := table.about(meaning)):
        return None, None
    with suppress(ValueError):
        times, clock = _in_utc(table, dates.in_iso(stamps, hints.dates), mark, hints, meaning)
        offsets = sorted(a - b for a, b in zip(times, elapsed, strict=True) if a and b is not None)
        if not (clock and offsets):
            return None, None
        least, most = (offsets[int(share * len(offsets))] for share in (cells.RARE, 1 - cells.RARE))
        if most - least <= _COARSEST_STAMP:
            return most, clock
        cells.log.warning(
            "warning: %r does not keep pace with %r, so it is on no clock. Give its unit, as in "
            "'time (ms)', or choose the other with --column",
            *(table.header.cells[table.header.about.get(m, 0)][:40] for m in ("time", meaning)),
        )
    return None, None


def _in_utc(
    table: Table, stamps: list[str], mark: str, hints: Hints, *meanings: str
) -> tuple[Times, Clock | None]:
    """The seconds in a column, and its clock unless it counts from a start of its own."""
    header = table.header
    named = header.unit(meanings[0])
    unit = cells.SECONDS_IN.get(named, Decimal(1))
    if named in cells.FRAMES:
        unit = cells.frame_time(hints.rate)
    # A receiver that has no fix has no time either.
    times = cells.times(stamps, table.rows, mark, unit, may_lack=header.geographic)
    latest = max(filter(None, times), default=Decimal(0))
    if finer := cells.unix_unit(latest):
        cells.log.warning("warning: times like %s are read as Unix time in %s", stamps[0], finer)
        times = [time and time * cells.SECONDS_IN[finer] for time in times]
    if header.geographic and latest > UNIX_TIME:
        times = [time or None for time in times]  # Its clock is at 0 until it has seen the sky.
    known = [stamp for stamp, time in zip(stamps, times, strict=True) if time is not None]
    form, zone = known and cells.form_of(known[0], mark), header.zone(*meanings)
    if form == cells.ZONED:
        return times, Clock("an offset" if any(map(_OFFSET.search, known)) else "UTC")
    if form == cells.NUMBER and (days := _spreadsheet_days(times, cells.SECONDS_IN.get(named))):
        cells.log.warning("warning: times like %s are read as a spreadsheet's dates", known[0])
        times = days
    elif form == cells.NUMBER and not (isinstance(zone, str) and latest > UNIX_TIME):
        return times, Clock("UTC") if latest > UNIX_TIME else None
    return _without_offsets(times, _zones(table, zone), hints.zone, dated=form != cells.CLOCK_TIME)


def _spreadsheet_days(times: Times, unit: Decimal | None) -> Times | None:
    """The times as Unix time, if their unit or fine steps show them to be days since 1900."""
    if unit not in (None, _DAY):
        return None
    days = sorted({time / (unit or 1) for time in times if time is not None})
    if len(days) < 2 or not _SERIAL_DAYS[0] < days[0] < days[-1] < _SERIAL_DAYS[1]:
        return None
    if not unit and median(later - day for day, later in pairwise(days)) >= _SERIAL_STEP:
        return None
    return [time and round((time / (unit or 1) - _SERIAL_1970) * _DAY, 3) for time in times]


def _zones(table: Table, of_the_column: Zone | None) -> Sequence[Zone | None]:
    """Each row's zone. The column's own name comes first, if it settles the offset."""
    if isinstance(of_the_column, tzinfo):
        return [of_the_column] * len(table.rows)
    column = table.about("zone") or [""] * len(table.rows)
    zones = {cell: zone_named(cell) for cell in set(column) if cell.casefold() not in cells.MISSING}
    usual = table.zone or of_the_column
    if len(zones) == 1:
        [usual] = zones.values()
    return [zones.get(cell, usual) for cell in column]


def _without_offsets(
    times: Times, zones: Sequence[Zone | None], given: tzinfo | None, *, dated: bool
) -> tuple[Times, Clock]:
    """Times of day in those zones as UTC. The `given` zone stands in for any that is not known."""
    stated = {zone for zone, time in zip(zones, times, strict=True) if time is not None}
    vague = {zone for zone in stated if not isinstance(zone, tzinfo)}
    if vague and len(stated) > 1 and not given:
        found = cells.listed(str(zone or "") for zone in stated)
        raise ValueError(f"its times are in the zones {found}: give their place with --zone")
    shifted: Times = []
    for time, zone in zip(times, zones, strict=True):
        known = zone if isinstance(zone, tzinfo) else given or UTC
        shifted.append(None if time is None else _less_offset(time, known, dated))
    if doubled := shifted.count(None) - times.count(None):
        cells.log.warning(
            "warning: fixes left out, as the clocks changed in their hour: %d", doubled
        )
    if vague:
        name = min(str(zone or "") for zone in vague)
        return shifted, Clock("a name" if name else "nothing", name)
    return shifted, Clock("UTC" if shifted == times else "an offset")


def _less_offset(time: Decimal, zone: tzinfo, dated: bool) -> Decimal | None:
    """A local time in UTC, or None if it is in an hour that daylight saving skips or repeats."""
    if (offset := zone.utcoffset(None)) is None:
        if not dated:
            raise ValueError(f"its times have no dates, so give {zone} as an offset like +10:00")
        local = datetime(1970, 1, 1) + timedelta(seconds=float(time))
        offset = zone.utcoffset(local)
        if offset is None or offset != zone.utcoffset(local.replace(fold=1)):
            return None
    return time - offset // timedelta(seconds=1)


def _with_zoned_times(table: Table) -> Table:
    """The table with its times in a stated zone preferred, unless too coarse for the fixes."""
    header, zoned, times = table.header, table.about("zoned time"), table.about("time")
    if not zoned or (times and isinstance(header.zone("time"), tzinfo)):
        return table
    first, meanings = next(filter(None, zoned)), {"time": header.about["zoned time"]}
    if _TIME_OF_DAY.match(first):
        if table.about("zoned date") and isinstance(header.zone("zoned date"), tzinfo):
            meanings["date"] = header.about["zoned date"]
        elif times and (table.about("date") or not _TIME_OF_DAY.match(times[0])):
            return table
    if times and ":" in first and ":" not in next(filter(None, times)):
        return table  # Elapsed times keep their precision, and get an epoch.
    who = table.about("id") or [""] * len(zoned)
    where = (table.columns[axes[axis]] for axes in header.positions.values() for axis in (0, 1))
    fixes = set(zip(zoned, who, *where, strict=True))
    if times and len({fix[:2] for fix in fixes}) < (1 - cells.RARE) * len(fixes):
        return table
    return table.meaning(meanings)


def _with_calendar(table: Table) -> Table:
    """The table with a column of times made from those of the year, the day, the hour and so on."""
    about, stamps = table.header.about, stamps_of(table)
    has_day = "year" in about and ("day of the year" in about or about.keys() >= {"month", "day"})
    if stamps:
        if has_day and not table.about("date") and _TIME_OF_DAY.match(stamps[0]):
            return table.with_column("date", "year", [day[:10] for day in _calendar(table)])
        return table
    if not (hours := table.about("hour")):
        return table
    if _TIME_OF_DAY.match(hours[0]):
        return _with_calendar(table.meaning({"time": about["hour"]}))
    if not table.about("date") or has_day:
        if "year" not in about:
            return table
        days = table.with_column("time", "year", _calendar(table, "hour", "minute", "second"))
        return days.with_column("date", "hour", [])
    if "minute" not in about:
        return table
    clock = [moment[11:] for moment in _calendar(table, "hour", "minute", "second")]
    return table.with_column("time", "hour", clock)


def _calendar(table: Table, *of_the_day: str) -> list[str]:
    """Each row's day and those parts of its time, in ISO 8601. Missing parts count as 0."""
    names = "year", "month", "day", "day of the year", *of_the_day
    parts, stamps = (table.about(name) or ["0"] * len(table.rows) for name in names), []
    for row, *numbers in zip(table.rows, *parts, strict=True):
        try:
            year, month, day, count, *clock = map(float, numbers)
            first = datetime(
                int(year) + (2000 if year < 100 else 0), int(month or 1), int(day or 1)
            )
            seconds = sum(part * 60 ** (2 - n) for n, part in enumerate(clock))
            stamps.append(str(first + timedelta(0 if month else count - 1, seconds)))
        except (ValueError, OverflowError):
            raise RowError(row, "expected numbers for the year, the day and the time") from None
    return stamps


def _with_iso_times(table: Table, order: dates.Order | None) -> Table:
    """The table with its times in ISO 8601, and joined to any dates that are not in doubt."""
    times, days = table.about("time"), table.about("date")
    if times and days and _TIME_OF_DAY.match(next(filter(None, times))):
        with suppress(dates.DateInDoubtError):
            stamps = dates.in_iso(list(map(cells.on_date, days, times)), order)
            if cells.mostly_dated(stamps):
                return table.with_column("time", "time", stamps).with_column("date", "date", [])
    if not (times or days):
        return table
    meaning = "time" if times else "date"
    try:
        return table.with_column(meaning, meaning, dates.in_iso(times or days or [], order))
    except dates.DateInDoubtError as doubt:
        raise RowError(table.rows[doubt.index], str(doubt)) from None
