"""Refusing a request, in FastAPI's `detail` form."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from herd_solver import ProblemError

_MOST_ERRORS = 10
_LONGEST_NAME = 60


class RefusalError(ValueError):
    """What is wrong with a request. It never quotes more of it than a field's name or a number."""

    def __init__(self, status: int, detail: list[dict[str, Any]]) -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail

    @classmethod
    def of(cls, field: str, message: str, status: int = 422) -> "RefusalError":
        path = [int(part) if part.isdigit() else part for part in field.split(".") if part]
        return cls(status, [_entry(path, message, "too_large" if status == 413 else "value_error")])

    def __str__(self) -> str:
        return "; ".join(
            ": ".join(filter(None, [".".join(map(str, entry["loc"][1:])), entry["msg"]]))
            for entry in self.detail
        )


@contextmanager
def refusing() -> Iterator[None]:
    """Turn the errors of the schema and of the solver into refusals."""
    try:
        yield
    except ProblemError as error:
        raise RefusalError.of(error.field, error.reason) from None
    except ValidationError as invalid:
        errors = invalid.errors(include_input=False, include_url=False)[:_MOST_ERRORS]
        raise RefusalError(
            422, [_entry(e["loc"], _message(e), e["type"]) for e in errors]
        ) from None


def _message(error: Any) -> str:
    if error["type"] == "extra_forbidden":
        return "unknown field: is it misspelt?"
    if error["type"] == "model_type":
        return "expected an object"
    return str(error["msg"]).removeprefix("Value error, ")


def _entry(path: Sequence[int | str], message: str, kind: str) -> dict[str, Any]:
    location = [
        part[:_LONGEST_NAME].encode(errors="replace").decode() if isinstance(part, str) else part
        for part in path
        if not str(part).startswith("as:")  # The tag of a union's member is no field.
    ]
    return {"loc": ["body", *location], "msg": message, "type": kind}
