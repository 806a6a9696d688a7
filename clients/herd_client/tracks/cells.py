"""Numbers, times and names, in the ways that people and spreadsheets write them."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

log = logging.getLogger("herd_client")

RARE = 0.05
"""The share of its fixes whose times a receiver may get wrong."""

UNIX_TIME = 10**8
"""A time above this is Unix time, since no recording counts so many seconds from its own start."""

NUMBER, CLOCK_TIME = "a number", "a clock time"
ZONED, UNZONED = (f"a timestamp {has} a time zone" for has in ("with", "without"))

SECONDS_IN = {
    name: Decimal(seconds)
    for seconds, names in {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us μs usec microsecond microseconds",
        "1e-3": "ms msec millis millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hr hrs hour hours",
        "86400": "d day days",
    }.items()
    for name in names.split()
}
FRAMES = "frame", "frames"

_LISTED, _COLUMNS_LISTED = 24, 300
"""The most names, and the most columns, that a message lists."""

MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""A number such as 1,234 or 1.234, which is a fraction or thousands, depending on the country."""

_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_NO_HOUR = re.compile(r"[^:]*:\d\d[.,]\d+")
_HEMISPHERE = re.compile(r"([NSEW]?) ?(\d[\d.,]*) ?°? ?([NSEW]?)")
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")


class RowError(ValueError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(f"row {row}: {cause}")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """A file's decimal mark: that of its first number which leaves no doubt."""
    commas = False
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and marks.count(marks[-1]) == 1 and ":" not in cell:
            if not _EITHER.fullmatch(cell):
                return str(marks[-1])
            commas |= marks[-1] == ","
    return "," if commas and delimiter == ";" else "."


def number(cell: str, mark: str, row: int, column: str) -> str:
    """The cell in Python's notation: "nan" if it is empty or says so."""
    if mark == "." and _PLAIN.fullmatch(cell):
        return cell
    if cell.casefold() in MISSING:
        return "nan"
    text = cell.lstrip("'").replace("−", "-").replace("–", "-")
    other = "," if mark == "." else "."
    if other in text and _EITHER.fullmatch(text):
        raise RowError(
            row,
            f"{column} is {cell!r}, in which {other!r} may mark thousands or a fraction: "
            f"write every number with {mark!r} before its fraction, and without grouping",
        )
    whole, found, fraction = text.partition(mark)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{other} '’]\d{{3}})+", whole):
        whole = re.sub(f"[{other} '’]", "", whole)
    text = whole + "." * len(found) + fraction
    if other in whole + fraction or not _PLAIN.fullmatch(text):
        raise RowError(row, f"{column} is {cell[:40]!r}, expected a number like 12{mark}5")
    return text


def coordinates(cells: Sequence[str], rows: Sequence[int], mark: str, column: str) -> list[float]:
    values = [float(number(cell, mark, row, column)) for cell, row in zip(cells, rows, strict=True)]
    for value, row in zip(values, rows, strict=True):
        if abs(value) > 1e12:
            raise RowError(row, f"{column} is {value:g}, expected at most 1e12 in size")
    return values


def signed(cell: str) -> str:
    """The degrees in a cell, with a sign in place of any hemisphere that a receiver wrote."""
    if not (match := _HEMISPHERE.fullmatch(cell)):
        return cell
    sign = "-" if {match[1], match[3]} & {"S", "W"} else ""
    return sign + match[2]


def natural(name: str) -> tuple[list[str], str]:
    """A key that sorts names by their numbers, so that 2 comes before 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def listed(names: Iterable[str]) -> str:
    """The first few distinct names in order, quoted for a message."""
    distinct = sorted(set(names), key=natural)
    rest = f" and {len(distinct) - _LISTED} more" if len(distinct) > _LISTED else ""
    return ", ".join(repr(name[:40]) for name in distinct[:_LISTED]) + rest


def columns_found(header: Sequence[str]) -> str:
    """The end of a refusal: the file's columns in their order, and how to say what each holds."""
    names = [repr(name[:60]) for name in header if name]
    rest = f" and {len(names) - _COLUMNS_LISTED} more" if len(names) > _COLUMNS_LISTED else ""
    return (
        f"Found the columns {', '.join(names[:_COLUMNS_LISTED])}{rest}. Say what one holds with "
        "--column time=NAME, id=NAME, lat=NAME and the like"
    )


def frame_time(rate: float | None) -> Decimal:
    """The seconds in one frame. Without a rate it is 1, so that time is counted in frames."""
    return 1 / Decimal(repr(rate or 1))


def unix_unit(time: Decimal) -> str | None:
    """The unit finer than seconds in which that time is a Unix time of our age, if there is one."""
    return next((unit for unit in ("ms", "us", "ns") if 1e9 < time * SECONDS_IN[unit] < 4e9), None)


def are_dates(cells: Iterable[str]) -> bool:
    return all(_DATE.fullmatch(cell) or cell.casefold() in MISSING for cell in set(cells))


def mostly_dated(stamps: Sequence[str]) -> bool:
    """Whether all but a few of the stamps that are not missing begin with a date in ISO 8601."""
    known = [stamp for stamp in stamps if stamp.casefold() not in MISSING]
    return sum(not _DATE.match(stamp) for stamp in known) <= RARE * len(known)


def on_date(date: str, time: str) -> str:
    """A date and a time of day joined into one cell. Any other kind of time stays as it is."""
    if not re.match(r"\d\d?:", time):
        return time
    return "" if date.casefold() in MISSING else f"{date} {time}"


def times(
    cells: Sequence[str], rows: Sequence[int], mark: str, unit: Decimal, *, may_lack: bool = False
) -> list[Decimal | None]:
    """The time in each cell. Numbers are multiplied by `unit`, and stamps and clocks give seconds.

    Where times `may_lack`, a few that are garbled are logged, and count as missing.
    """
    read: dict[str, Decimal | None] = {}
    first, garbled = None, []
    for cell, row in zip(cells, rows, strict=True):
        if cell in read:
            continue
        read[cell] = None
        try:
            form, value = _time(cell, mark, row)
        except RowError as error:
            if not may_lack:
                raise
            if cell.casefold() not in MISSING:
                garbled.append(error)
            continue
        read[cell], first = value * (unit if form == NUMBER else 1), first or (row, form)
        if form != first[1]:
            raise RowError(row, f"time is {form}, where row {first[0]} has {first[1]}")
    if len(garbled) > RARE * len(read):
        raise garbled[0]
    if garbled:
        log.warning("warning: fixes left out for their times: %d, as %s", len(garbled), garbled[0])
    return [read[cell] for cell in cells]


def form_of(cell: str, mark: str) -> str:
    """The form of a time that can be read: NUMBER, CLOCK_TIME, ZONED or UNZONED."""
    return _time(cell, mark, 0)[0]


def since_1970(stamp: datetime) -> Decimal:
    """The seconds from 1970 until a timestamp. One with no time zone counts as UTC."""
    since = stamp - datetime.fromisoformat("1970-01-01T00:00" + ("Z" if stamp.tzinfo else ""))
    return Decimal(since // timedelta(microseconds=1)) / 10**6


def _time(cell: str, mark: str, row: int) -> tuple[str, Decimal]:
    if cell.casefold() in MISSING:
        raise RowError(row, "time is missing")
    if clock := _CLOCK.fullmatch(cell):
        seconds = Decimal(clock[3].replace(",", "."))
        return CLOCK_TIME, 3600 * int(clock[1]) + 60 * int(clock[2]) + seconds
    if _NO_HOUR.fullmatch(cell):
        advice = "A spreadsheet drops it on saving: give the column the format hh:mm:ss.000"
        raise RowError(row, f"time is {cell[:40]!r}, minutes and seconds with no hour. {advice}")
    if not re.search(r"[:/]|\d-\d|\d{8}T\d", cell):
        value = Decimal(number(cell, mark, row, "time"))
        if not math.isfinite(value):
            raise RowError(row, f"time is {cell[:40]!r}, expected a finite number")
        return NUMBER, value
    try:
        iso = re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", cell)
        iso = re.sub(r"(?<=\d[ Tt])(?=\d:)", "0", iso)
        stamp = datetime.fromisoformat(re.sub(r"(?i)\s*(utc|z)$", "Z", iso))
    except ValueError:
        raise RowError(
            row,
            f"time is {cell[:40]!r}, expected a number, or a date and a time of day like "
            "2024-05-31 14:02:07.5, with any zone as an offset like +10:00",
        ) from None
    return ZONED if stamp.tzinfo else UNZONED, since_1970(stamp)
