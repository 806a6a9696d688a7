"""Reading a file, with errors that name it."""

import sys
from pathlib import Path

from ftfy import guess_bytes


class FileError(ValueError):
    """A file that cannot be used. The message names it, and the place and the cause."""


def read_bytes(path: Path) -> bytes:
    """The bytes of a file or, for "-", of standard input."""
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}") from None


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, in UTF-16 or else in a legacy code page, taken as a Western one.

    Every keyword and number of our formats is ASCII, so another code page only changes how a name
    looks.
    """
    try:
        return guess_bytes(read_bytes(path))[0]
    except UnicodeDecodeError as error:
        raise FileError(f"{path}: broken {error.encoding} at byte {error.start}") from None
