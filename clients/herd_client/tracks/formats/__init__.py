"""One reader for each family of formats. A file is known by its content, and not by its name."""

from herd_client.tracks.dates import Order
from herd_client.tracks.formats.deeplabcut import deeplabcut_delimiter, read_deeplabcut
from herd_client.tracks.formats.gpx import read_gpx
from herd_client.tracks.formats.mot import mot_delimiter, read_mot
from herd_client.tracks.formats.tabular import read_tabular
from herd_client.tracks.source import Source
from herd_client.tracks.table import lines_of, read_table

_ARCHIVES = "PK\x03\x04", "ÐÏ\x11à", "\x1f‹"
"""How ZIP, the old Excel format and gzip begin, when they are read as text."""


def read_source(text: str, rate: float | None, dates: Order | None) -> Source:
    if text.startswith(_ARCHIVES):
        raise ValueError("this is a workbook or an archive, expected plain text")
    lines = lines_of(text)
    if (whole := "".join(lines).lstrip()).startswith("<"):
        return read_gpx(whole)
    if delimiter := deeplabcut_delimiter(lines):
        return read_deeplabcut(lines, delimiter, rate)
    if delimiter := mot_delimiter(lines):
        return read_mot(lines, delimiter, rate)
    return read_tabular(read_table(lines), rate, dates)
