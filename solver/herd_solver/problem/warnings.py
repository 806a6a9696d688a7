"""What an answer tells its caller besides the plan."""

from dataclasses import dataclass
from typing import Literal

Code = Literal[
    "model_mismatch",
    "no_progress",
    "unreachable",
    "scale",
    "clock",
    "memory",
    "sensor",
    "driver",
    "head_count",
    "unresponsive",
]


@dataclass(frozen=True)
class Notice:
    """One of an answer's `warnings`. The `message` says what to do."""

    code: Code
    message: str

    def __getitem__(self, name: str) -> str:
        """A field by its name, so that code can read this as it reads a warning in JSON."""
        return str(vars(self)[name])


def merged(warnings: list[Notice]) -> list[Notice]:
    """One warning for each code.

    The messages about drivers, sensors and unresponsive animals are joined. Of any other code, only
    the first is kept.
    """
    found: dict[str, Notice] = {}
    for warning in warnings:
        first = found.setdefault(warning.code, warning)
        if first is not warning and warning.code in ("driver", "sensor", "unresponsive"):
            found[warning.code] = Notice(warning.code, f"{first.message} {warning.message}")
    return [*found.values()]
