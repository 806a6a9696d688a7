"""The names of animals and drivers, as they are written to a cell and read from one.

A spreadsheet runs a cell that begins with `=`, `+`, `-` or `@`, and takes one that begins with an
apostrophe for text. So that apostrophe marks any name that a spreadsheet would run, or that the
reader would tidy. A second one closes a name that ends in a space or an apostrophe.
"""

import re
import unicodedata
from collections.abc import Sequence

from ftfy import fix_encoding

from herd_client.tracks.cells import MISSING

MARKED = re.compile(r"""((?<=,)"'(?:[^"]|"")*"(?=,))""")
"""A marked name in the text of a file that we wrote."""

_WHOLE = re.compile(r"^(-?\d+)[.,]0+$")


def ids_of(names: Sequence[str | int | None] | None, count: int) -> list[str | int]:
    """An id for each of `count` agents: its name, or else its number from 1 if that is free."""
    names = names or [None] * count
    taken = {str(name) for name in names if name is not None}
    ids: list[str | int] = []
    for number, name in enumerate(names, start=1):
        while name is None and str(number) in taken:
            number += count
        ids.append(number if name is None else name)
    return ids


def as_cell(name: str) -> str:
    """The name as a field of CSV, which no spreadsheet runs and which `label` reads back."""
    tidy = label(unicodedata.normalize("NFKC", name).strip())
    if name != tidy or not name.isprintable() or name.casefold() in MISSING or name[0] in "=+-@":
        closing = "'" if name[-1:].isspace() or name.endswith("'") else ""
        name = "'" + name + closing
    elif not re.search(r'[,;"]', name):
        return name
    return '"' + name.replace('"', '""') + '"'


def label(cell: str) -> str:
    """The name in a cell. A spreadsheet makes 2.0 of 2, but a drive named 2.10 is not 2.1."""
    return cell[1:].removesuffix("'") if cell.startswith("'") else _WHOLE.sub(r"\1", cell)


def folded(name: str) -> str:
    """A name's key, whatever its case, its spaces, a final full stop or garbled accents."""
    words = unicodedata.normalize("NFKC", fix_encoding(name)).casefold().split()
    return " ".join(words).removesuffix(".")
