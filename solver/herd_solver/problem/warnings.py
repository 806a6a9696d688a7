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
        """So that code reads an answer alike, whether it came as JSON or as a `Solution`."""
        return str(vars(self)[name])


def merged(warnings: list[Notice]) -> list[Notice]:
    """One for each code. Of drivers, sensors and animals all is said, and else only the first."""
    found: dict[str, Notice] = {}
    for warning in warnings:
        first = found.setdefault(warning.code, warning)
        if first is not warning and warning.code in ("driver", "sensor", "unresponsive"):
            found[warning.code] = Notice(warning.code, f"{first.message} {warning.message}")
    return [*found.values()]
