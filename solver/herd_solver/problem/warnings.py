"""What an answer tells its caller besides the plan."""

from dataclasses import dataclass
from typing import Literal

Code = Literal[
    "model_mismatch", "no_progress", "unreachable", "scale", "clock", "memory", "sensor", "driver"
]


@dataclass(frozen=True)
class Notice:
    """One of an answer's `warnings`. The `message` says what to do."""

    code: Code
    message: str

    def __getitem__(self, name: str) -> str:
        """So that code reads an answer alike, whether it came as JSON or as a `Solution`."""
        return str(vars(self)[name])
