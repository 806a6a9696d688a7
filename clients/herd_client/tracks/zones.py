"""Time zones, as headers, titles and cells state them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

Zone = tzinfo | str
"""A time zone, or a name that does not settle the offset, such as "local time" or "CST"."""

_OFFSET = r"([-+−–]) ?(1[0-4]|0?\d)(?::?([0-5]\d)|[.,](\d\d?))?(?![\d:])"
UTC_OFFSET = re.compile(rf"(?:utc|gmt)[ _]?{_OFFSET}", re.IGNORECASE)
_BARE_OFFSET = re.compile(rf"(?:^|[\s(\[]|[A-Z]{{2}}T|(?=[-+]\d\d:))(?!.\d{{3}}\b){_OFFSET}")
"""An offset with no "UTC" before it. Three digits, as in +600, may count minutes, and are left."""

_PLACE = re.compile(r"[A-Z][A-Za-z]+(?:/[\w+-]+){1,2}")
_LOCAL = re.compile(r"lo[ck]al|lmt|ortszeit", re.IGNORECASE)
_IN_WORDS = re.compile(
    r"(?:\w+ ){0,2}(?:standard|daylight|summer) time"
    r"|\b(?:eastern|central|mountain|pacific|mes?z)\b",
    re.IGNORECASE,
)
_IN_A_TITLE = re.compile(
    r"(?:time ?zone|\btz\b|(?:utc|gmt) offset)(?: is\b)?[\s:=,;|\"]*([^,;|\"\t\n]+)"
    r"|\b(?:times|timestamps)(?: are| in)+ ([^,;|\"\t\n]+)",
    re.IGNORECASE,
)

_CLOCK = re.compile(r"\d:\d\d[\d:.,]*(?: ?[ap]\.?m\b\.?)?", re.IGNORECASE)
_NOT_A_MONTH = "(?!jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_NAMED_OFFSET = re.compile(
    rf"(?:[ (]*(?<![a-z/]){_NOT_A_MONTH}[a-z]{{1,5}}\b){{1,2}}[ (]*{_OFFSET}\)?(?: ?\(.*\))?",
    re.IGNORECASE,
)
_NAME_AFTER_OFFSET = re.compile(r"^( ?[-+]\d\d:?\d\d) ?(?:[A-Z]{3,5}|\[[\w/]+\])$")


class Clock(NamedTuple):
    """What a file says of the zone of its times of day."""

    says: Literal["nothing", "UTC", "an offset", "a name"]
    name: str = ""


def zone_in(text: str) -> Zone | None:
    """The zone that some text mentions, such as a column's name."""
    for place in _PLACE.findall(text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(place)
    if offset := UTC_OFFSET.search(text) or _BARE_OFFSET.search(text):
        return _fixed(offset)
    if _LOCAL.search(text):
        return "local time"
    if re.search(r"(?i)utc|gmt|zulu|\bz\b", text):
        return UTC
    if name := _IN_WORDS.search(text):
        return name[0]
    if (city := re.search(r"[(\[]([A-Z][a-z][A-Za-z ]+?)(?: time)?[)\]]", text)) and any(
        place.endswith("/" + city[1].replace(" ", "_")) for place in _places()
    ):
        return city[1]
    words = re.findall("[a-z]+", text.casefold())
    return next((word.upper() for word in words if is_abbreviation(word)), None)


def zone_named(text: str) -> Zone:
    """The zone that this text is known to name. A plain number is hours east of Greenwich."""
    return zone_in(f"+{text}" if text[:1].isdigit() else text) or text


def zone_in_title(text: str) -> Zone | None:
    """The zone that the lines above a header give for the times below it."""
    if not (match := _IN_A_TITLE.search(text)):
        return None
    return zone_named(match[1].strip()) if match[1] else zone_in(match[2])


def with_plain_offset(cell: str) -> str:
    """A time with "+10:00" in place of "UTC +10" or "AEST+10:00", which dateutil would misread."""
    if not (clock := _CLOCK.search(cell)):
        return cell
    rest = _NAMED_OFFSET.sub(
        lambda offset: f"{datetime.min.replace(tzinfo=_fixed(offset)):%z}", cell[clock.end() :]
    )
    return cell[: clock.end()] + _NAME_AFTER_OFFSET.sub(r"\1", rest)


def is_abbreviation(word: str) -> bool:
    """Whether a word in lower case is short for some zone, as "aest" is."""
    return len(word) in (3, 4) and word.endswith(("t", "k")) and word in _abbreviations()


_places = cache(available_timezones)


@cache
def _abbreviations() -> set[str]:
    zones = map(ZoneInfo, _places())
    days = (datetime(2025, month, 1, tzinfo=zone) for zone in zones for month in (1, 7))
    return {str(day.tzname()).casefold() for day in days}


def _fixed(offset: re.Match[str]) -> tzinfo:
    sign, hours, minutes, fraction = offset.groups()
    size = timedelta(hours=float(f"{hours}.{fraction or 0}"), minutes=int(minutes or 0))
    return timezone(size if sign == "+" else -size)
