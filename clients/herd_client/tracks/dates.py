"""Dates and times of day as spreadsheets write them, turned into ISO 8601."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

from dateutil.parser import parse

from herd_client.tracks.zones import with_plain_offset

Order = Literal["dmy", "mdy"]

_DAY_OR_MONTH_FIRST = re.compile(r"(?:[a-z]{3,9},? )?(\d\d?)([-./])(\d\d?)\2\d\d", re.IGNORECASE)

_AS_IT_IS = re.compile(
    r"[^:]*|[\d:.,]+|\d{4}-\d\d-\d\d[ T]\d\d:[\d:.,]+Z?|[^:]*:\d\d[.,]\d+", re.IGNORECASE
)
"""The cells that are not parsed here.

Numbers, clock times and ISO 8601 need no help. Minutes and seconds with no hour would be misread.
"""

_NO_DATE = datetime.min
_PAUSE = timedelta(hours=1)


class DateInDoubtError(ValueError):
    def __init__(self, index: int, cell: str) -> None:
        super().__init__(
            f"time is {cell[:40]!r}, and the file leaves the order of day and month in doubt: "
            "give it with --dates dmy or --dates mdy"
        )
        self.index = index


def in_iso(cells: Sequence[str], order: Order | None) -> list[str]:
    """The cells with their dates and times in ISO 8601. Any other cell stays as it is."""
    distinct = [cell for cell in dict.fromkeys(cells) if not _AS_IT_IS.fullmatch(cell)]
    numbered = [match for cell in distinct if (match := _DAY_OR_MONTH_FIRST.match(cell))]
    if numbered and not (order := order or _order(numbered)):
        raise DateInDoubtError(cells.index(numbered[0].string), numbered[0].string)
    stamps = {cell: stamp for cell in distinct if (stamp := _stamp(cell, order))}
    written = {c: str(s.timetz() if s.year == _NO_DATE.year else s) for c, s in stamps.items()}
    return [written.get(cell, cell) for cell in cells]


def _stamp(cell: str, order: str | None) -> datetime | None:
    """The time in a cell, with its day and month in that order.

    It is None if the cell is no time, is in a zone that only has a name, or cannot be in that
    order.
    """
    numbers = _DAY_OR_MONTH_FIRST.match(cell)
    try:
        stamp: datetime = parse(
            with_plain_offset(cell),
            default=_NO_DATE,
            dayfirst=bool(numbers) and order == "dmy",
            tzinfos=_offset,
        )
    except (ValueError, OverflowError):
        return None
    return None if numbers and stamp.day != int(numbers[1 if order == "dmy" else 3]) else stamp


def _offset(name: str | None, seconds: int | None) -> int | None:
    if name and seconds is None:
        raise ValueError(name)
    return seconds


def _order(dates: list[re.Match[str]]) -> Order | None:
    """The order of day and month, or None if it is in doubt.

    A number over 12 settles it, or points between the numbers, or a recording that runs past
    midnight.
    """
    days, months = (sum(int(date[place]) > 12 for date in dates) for place in (1, 3))
    if days or months:
        return "dmy" if days > months else "mdy"
    if all(date[2] == "." or int(date[1]) == int(date[3]) for date in dates):
        return "dmy"
    dmy, mdy = (_pauses([_stamp(d.string, order) for d in dates]) for order in ("dmy", "mdy"))
    return None if dmy == mdy else "dmy" if dmy < mdy else "mdy"


def _pauses(stamps: list[datetime | None]) -> int:
    times = sorted(stamp.replace(tzinfo=None) for stamp in stamps if stamp)
    return sum(later - earlier > _PAUSE for earlier, later in pairwise(times))
