"""Dates and times of day as spreadsheets write them, turned into ISO 8601."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

Order = Literal["dmy", "mdy"]

_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_NAME, _YEAR = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?", r"(?P<year>\d{4}|\d\d)"
_ZONE = r"(?P<zone> ?(utc|z|[-+][\d:]+))?"
_CLOCK = r"(?P<hour>\d\d?)(?P<rest>:[\d:.,]+?) ?(?:(?P<half>[ap])\.?m\.?)?" + _ZONE
_STAMPS = [
    re.compile(rf"(?:[a-z]{{3,9}},? )??{date}(?:,? +(?:at )?|t){_CLOCK}", re.IGNORECASE)
    for date in (
        r"(?P<year>\d{4})[-./](?P<month>\d\d?)[-./](?P<day>\d\d?)",
        rf"(?P<one>\d\d?)(?P<mark>[-./])(?P<other>\d\d?)(?P=mark){_YEAR}",
        rf"(?P<day>\d\d?)\.?[- /]{_NAME}[- /]{_YEAR}",
        rf"{_NAME}[- /](?P<day>\d\d?),?[- /]{_YEAR}",
    )
]
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_PAUSE = timedelta(hours=1)

Parts = dict[str, str]


class DateInDoubtError(ValueError):
    def __init__(self, index: int, cell: str) -> None:
        super().__init__(
            f"time is {cell[:40]!r}, and the file leaves the order of day and month in doubt: "
            "give it with --dates dmy or --dates mdy"
        )
        self.index = index


def in_iso(cells: Sequence[str], order: Order | None) -> list[str]:
    """Cells in any other form stay as they are."""
    parsed = {cell: parts for cell in dict.fromkeys(cells) if (parts := _parts(cell))}
    numbered = {cell: parts for cell, parts in parsed.items() if "one" in parts}
    if numbered and not (order := order or _order(list(numbered.values()))):
        first = next(iter(numbered))
        raise DateInDoubtError(cells.index(first), first)
    written = {cell: _iso(parts, order) for cell, parts in parsed.items()}
    return [written.get(cell, cell) for cell in cells]


def _parts(cell: str) -> Parts | None:
    matches = (form.fullmatch(cell) for form in (*_STAMPS, _TIME_OF_DAY) if ":" in cell)
    match = next(filter(None, matches), None)
    return match.groupdict("") if match else None


def _order(stamps: list[Parts]) -> Order | None:
    """That which a number over 12 settles, or points, or a recording that runs past midnight."""
    days, months = (sum(int(parts[key]) > 12 for parts in stamps) for key in ("one", "other"))
    if days or months:
        return "dmy" if days > months else "mdy"
    if all(parts["mark"] == "." or int(parts["one"]) == int(parts["other"]) for parts in stamps):
        return "dmy"
    dmy, mdy = (_pauses(_iso(parts, order) for parts in stamps) for order in ("dmy", "mdy"))
    return None if dmy == mdy else "dmy" if dmy < mdy else "mdy"


def _pauses(stamps: Iterable[str]) -> int:
    times = []
    for stamp in stamps:
        with suppress(ValueError):
            times.append(datetime.fromisoformat(stamp[:16]))
    return sum(later - earlier > _PAUSE for earlier, later in pairwise(sorted(times)))


def _iso(parts: Parts, order: str | None) -> str:
    hour, half = int(parts["hour"]), parts["half"].casefold()
    clock = f"{hour % 12 + 12 * (half == 'p') if half else hour:02}{parts['rest']}"
    if "year" not in parts:
        return clock + parts["zone"]
    if "one" in parts:
        day, month = (parts["one"], parts["other"])[:: 1 if order == "dmy" else -1]
    else:
        day, month = (
            parts["day"],
            parts.get("month") or str(_MONTHS.index(parts["name"].lower()) + 1),
        )
    year = int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
    return f"{year:04}-{month:0>2}-{day:0>2} {clock}{parts['zone'].strip()}"
