"""Reading and writing JSON, with limits on its size."""

import json
import re
from typing import Any

import numpy as np
import orjson

from herd_service.wire import sizes
from herd_service.wire.errors import RefusalError
from herd_solver import Settings

_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},"))
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_DEADLINE = re.compile(rb'"deadline_ms"\s*:\s*(\d{1,20}(?:\.\d*)?(?:[eE][-+]?\d{1,3})?)')


def loads(body: bytes) -> Any:
    """Parse JSON, after checking that it is within the limits on size and nesting."""
    if (encoding := json.detect_encoding(body)) != "utf-8":
        body = _as_utf_8(body, encoding)
    structure = _STRING.sub(b"", body).translate(None, _NOT_STRUCTURE)
    marks = np.frombuffer(structure.translate(None, b","), np.uint8)
    if len(structure) - len(marks) > sizes.VALUES:
        raise RefusalError.of("", f"expected at most {sizes.VALUES:,} values", 413)
    opens = (marks == ord("[")) | (marks == ord("{"))
    # In bytes: the depth passes the limit long before it could overflow.
    if np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int8).max(initial=0) > sizes.NESTING:
        raise RefusalError.of("", f"expected JSON nested at most {sizes.NESTING} deep")
    if np.count_nonzero(opens) > sizes.ARRAYS:
        raise RefusalError.of("", f"expected at most {sizes.ARRAYS:,} arrays and objects", 413)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    # The slower parser reads NaN, so that the error for that can name the field. It also reads half
    # of a surrogate pair, which no answer could hold, and which is therefore spelt out.
    try:
        return json.loads(_spelt_out(json.dumps(json.loads(body), ensure_ascii=False)))
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise RefusalError.of("", f"invalid JSON at {where}: {error.msg}") from None
    except (ValueError, RecursionError):
        raise RefusalError.of(
            "", "invalid JSON: expected UTF-8, and numbers of sane length"
        ) from None


def _as_utf_8(body: bytes, encoding: str) -> bytes:
    try:
        return _spelt_out(body.decode(encoding, "surrogatepass"))
    except UnicodeDecodeError as error:
        raise RefusalError.of(
            "", f"invalid JSON: broken {encoding} at byte {error.start}"
        ) from None


def _spelt_out(text: str) -> bytes:
    """The text in UTF-8, with any lone surrogate written as a character reference."""
    return text.encode("utf-8", "xmlcharrefreplace")


def dumps(value: Any, *, indent: bool = False) -> bytes:
    """JSON, in which NumPy arrays are nested lists."""
    option = orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0)
    return orjson.dumps(value, option=option, default=lambda array: array.tolist())


def deadline_in(body: bytes) -> float:
    """A request's deadline in seconds, without the parsing that would hold up the event loop."""
    if 0 in body[:4]:  # UTF-16 or UTF-32.
        body = body.replace(b"\0", b"")
    found = _DEADLINE.match(body, max(body.rfind(b'"deadline_ms"'), 0))
    return min(float(found[1]) if found else Settings.deadline_ms, sizes.DEADLINE_MS) / 1e3


def readable(value: Any) -> str:
    """JSON that is indented for a person to edit, with each list of numbers on one line."""
    indented = dumps(value, indent=True).decode()
    # A line break cannot be inside a string, so this never touches one.
    rows = re.compile(r"\[\n[-+.,\deE\s]*\n *\]")
    return rows.sub(lambda row: f"[{' '.join(row[0][1:-1].split())}]", indented) + "\n"
