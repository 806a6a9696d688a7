"""Reading a file, with errors that name it."""

import sys
from pathlib import Path

from charset_normalizer import from_bytes
from ftfy import fix_encoding

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
"""Every keyword and number of our formats is ASCII. So another code page can only change how a
name looks, and different names stay different."""


class FileError(ValueError):
    """A file that cannot be used. The message names it, and the place and the cause."""


def read_bytes(path: Path) -> bytes:
    """For "-", those of standard input."""
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    found = from_bytes(read_bytes(path), cp_isolation=_ENCODINGS, threshold=1.0).best()
    if found is None or found.raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FileError(f"{path}: this is a workbook or an archive, expected plain text")
    # A file that two programs have written to may be UTF-8 only in part.
    return fix_encoding(str(found)).lstrip("\ufeff").rstrip("\x1a\0")
