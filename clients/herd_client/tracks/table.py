"""The rows of a delimited text, under a header that is found by its column names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from herd_client.tracks.cells import RowError
from herd_client.tracks.header import Header, name_of
from herd_client.tracks.names import MARKED

DELIMITERS = ",;\t| "
HEADER_WITHIN = 100
_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\ufeff"))


@dataclass(frozen=True)
class Table:
    delimiter: str
    header: Header
    columns: dict[int, list[str]]
    """The cells of the columns that are read, trimmed, by their place."""
    rows: list[int] = field(default_factory=list)
    """Each record's line in the file, counted from 1."""
    counts: list[int] = field(default_factory=list)
    """How many records come before each, those with only empty cells included."""

    def about(self, meaning: str) -> list[str] | None:
        """That column, unless it is missing or empty."""
        cells = self.columns.get(self.header.about.get(meaning, -1))
        return cells if cells and any(cells) else None


def lines_of(text: str) -> list[str]:
    """With full-width and invisible characters made plain, except in names that are marked."""
    parts = MARKED.split(text)
    parts[::2] = (
        re.sub("\r\n?", "\n", unicodedata.normalize("NFKC", part)).translate(_INVISIBLE)
        for part in parts[::2]
    )
    return io.StringIO("".join(parts)).readlines()


def records(lines: list[str], delimiter: str, above: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its first line."""
    reader, row = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), above + 1
    try:
        for cells in reader:
            yield row, [cell.strip() for cell in cells]
            row = above + reader.line_num + 1
    except csv.Error as error:
        raise RowError(row, f"{error}: is a quote left open?") from None


def read_table(lines: list[str]) -> Table:
    """Titles, units, blank rows, comments, repeated headers and other columns are skipped."""
    above, delimiter, header = _find_header(lines)
    table, count = Table(delimiter, header, {place: [] for place in header.places}), 0
    first, twins = min(header.places), header.twins
    for row, cells in records(lines[above:], delimiter, above):
        if not any(cells) or _is_comment(cells, header):
            count += len(cells) >= max(header.places) and not any(cells)
            continue
        cells = _whole(cells, row, delimiter, header)
        if not cells[first][:1].isdigit() and name_of(cells[first]) in header.names:
            if all(header.repeats(cells)):
                continue
            if not re.search(r"\d", "".join(cells)) and table.rows:
                raise RowError(row, f"a second header, with other columns than that in row {above}")
        if table.rows or re.search(r"\d", "".join(cells)):
            if unlike := [one for one, other in twins if cells[one] != cells[other]]:
                raise RowError(above, f"two columns are named {header.names[unlike[0]]}")
            table.rows.append(row)
            table.counts.append(count := count + 1)
            for place, column in table.columns.items():
                column.append(cells[place])
        elif "time" in header.about and (unit := cells[header.about["time"]].strip("()[]")):
            table = replace(table, header=replace(header, time_unit=unit.casefold()))
    if not table.rows:
        raise RowError(above, "no rows follow the header")
    return table


def _is_comment(cells: list[str], header: Header) -> bool:
    marked = cells[0].startswith("#") and cells[0].casefold() != "#n/a"
    return marked and not any(cells[min(4, len(header.names) - 1) :])


def _whole(cells: list[str], row: int, delimiter: str, header: Header) -> list[str]:
    """With an empty cell for each that is left off the end."""
    width, least = len(header.names), min(map(min, header.positions.values()))
    if len(cells) < least or any(cells[width:]):
        unquoted = len(cells) > width and delimiter == ","
        hint = ": are decimal commas unquoted?" if unquoted else ""
        raise RowError(row, f"{len(cells)} cells under {width} columns{hint}")
    unmarked = (cell for cell in cells if "\n" in cell and cell[0] != "'")
    if any(cell.count(delimiter) >= min(4, width - 1) for cell in unmarked):
        raise RowError(row, "a cell holds further rows: is a quote left open?")
    return cells + [""] * (width - len(cells))


def _find_header(lines: list[str]) -> tuple[int, str, Header]:
    """Its line's number, its delimiter and its meaning. A title may speak of x and y too."""
    found = []
    for row, line in enumerate(islice(lines, HEADER_WITHIN), start=1):
        for delimiter in DELIMITERS if re.search("(?i)[xy]|lat|easting", line) else "":
            if delimiter == " ":  # A unit is no column.
                line = re.sub(r" +([(\[])", r"\1", line)
            cells = next(records([line], delimiter, row - 1))[1]
            if cells and (header := Header.of(cells)).positions:
                found.append((row, delimiter, header))
    if not found:
        raise RowError(
            1,
            "expected a header with positions: the columns x and y, lon and lat, or a pair for "
            "each animal like X1 Y1 or dog_x dog_y",
        )
    return max(found, key=lambda one: len(one[2].places))
