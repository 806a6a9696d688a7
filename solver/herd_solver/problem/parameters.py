"""The numbers that define the cost and the horizon."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from herd_solver.problem import checks
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.own import OfVectors, OwnFunction, check_callable

Rules = Callable[[Any], None]
"""A function that adds constraints and objectives to a Pyomo model of the problem's variables."""

Auto = Literal["auto"]
"""In place of a number: work it out from the model, the limits and the state."""


@dataclass(frozen=True)
class Cost:
    """Weights in ∫ herd · mean|x − target|² + effort · mean|u|² + driver · mean|y − target|²."""

    herd: float = 1.0
    effort: float | Auto = 1e-4
    driver: float = 1e-4
    _: KW_ONLY
    running: OfVectors | None = None
    """A number from an evader's place and velocity. Its mean is added to the integrand."""
    terminal: OfVectors | None = None
    """The same, added once, at the horizon's end."""

    def own(self, *names: str) -> list[OwnFunction]:
        """The caller's own costs with those `names` that are given.

        With no names, both are meant.
        """
        given = (name for name in names or ("running", "terminal") if getattr(self, name))
        return [OwnFunction(f"cost.{name}", getattr(self, name), is_vector=False) for name in given]

    def __post_init__(self) -> None:
        check_callable(self, "cost", "running", "terminal")
        checks.each(self, "cost", checks.non_negative, "herd", "driver")
        checks.each(self, "cost", _or_auto(checks.non_negative), "effort")


@dataclass(frozen=True)
class Timing:
    """A `Horizon` in numbers, with whatever was automatic worked out."""

    tau: float
    length: float
    dt: float

    @property
    def steps(self) -> int:
        return self.steps_in(self.length)

    @property
    def control_steps(self) -> int:
        return self.steps_in(self.tau)

    @property
    def open_loop(self) -> bool:
        return self.control_steps == self.steps

    def steps_in(self, duration: float) -> int:
        """The fewest steps that cover `duration`, forgiving even single-precision rounding."""
        return max(1, math.ceil(duration / self.dt * (1 - 1e-6)))


@dataclass(frozen=True)
class Horizon:
    """Plan `length` ahead in steps of `dt`, and apply the first `tau` of it."""

    tau: float = 1.5
    length: float | Auto = 3.0
    dt: float | Auto = 0.01

    def __post_init__(self) -> None:
        checks.each(self, "horizon", checks.positive, "tau")
        checks.each(self, "horizon", _or_auto(checks.positive), "length", "dt")
        if self.length == "auto":
            return
        timing = Timing(self.tau, self.length, 1e-3 * self.tau if self.dt == "auto" else self.dt)
        if timing.control_steps > timing.steps:
            raise ProblemError(
                "horizon.tau", f"provided {self.tau:g}, expected at most the length {self.length:g}"
            )

    @property
    def steps(self) -> int:
        return self._timing.steps

    @property
    def control_steps(self) -> int:
        return self._timing.control_steps

    def steps_in(self, duration: float) -> int:
        return self._timing.steps_in(duration)

    @property
    def _timing(self) -> Timing:
        if self.length == "auto" or self.dt == "auto":
            raise ProblemError("horizon", "is automatic, so its steps are in a Problem's `timing`")
        return Timing(self.tau, self.length, self.dt)


def _or_auto(check: Callable[[str, object], float]) -> Callable[[str, object], object]:
    return lambda field, value: value if str(value) == "auto" else check(field, value)
