"""Reading text however it was saved."""

import codecs
import sys
from pathlib import Path

_MARKS = [  # The longer marks first: UTF-32's begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LEGACY = {0xDC00 + n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(128, 256)}
"""For each byte that is no UTF-8. One stray byte must not change how the rest of a file reads."""


class FileError(ValueError):
    """A file that cannot be used. The message names it, and the place and the cause."""


def read_text(path: Path) -> str:
    """A file's text, or for "-" that of standard input, in any encoding and with or without a BOM.

    Every keyword and number of our formats is ASCII. So a code page can only change how a name
    looks, and taking each as Windows-1252 keeps different names different.
    """
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FileError(f"{path}: this is a workbook or an archive, expected plain text")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError as error:
        raise FileError(f"{path}: broken {encoding} at byte {error.start}") from None
    return text.translate(_LEGACY).lstrip("\ufeff").rstrip("\x1a\0")
