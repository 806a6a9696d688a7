"""A deadline."""

import math
import time
from dataclasses import dataclass, field

_HURRIED = 2e-3
"""With fewer seconds left than this, setting an optimiser up would only delay the answer."""


class OutOfTimeError(Exception):
    """Work that has no result to offer halfway was cut short by its deadline."""


@dataclass(frozen=True)
class Clock:
    """`budget` seconds from `start`, a reading of `time.perf_counter`."""

    budget: float = math.inf
    start: float = field(default_factory=time.perf_counter)

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.start

    @property
    def remaining(self) -> float:
        return self.budget - self.elapsed

    @property
    def hurried(self) -> bool:
        return self.remaining < _HURRIED

    def check(self) -> None:
        """Raise if the time is up."""
        if self.remaining <= 0:
            raise OutOfTimeError

    def part(self, share: float, reserve: float = 0.0) -> "Clock":
        """A clock, from now, for that share of what remains beyond `reserve`."""
        return Clock(share * (self.remaining - reserve))


NO_DEADLINE = Clock()
