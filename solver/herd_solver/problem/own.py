"""A caller's own forces and costs. They are code, and so never go over HTTP."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from herd_solver.problem.checks import Array, ProblemError

OfDistance = Callable[[Any], Any]
"""A function of the squared distance, written with arithmetic and `pyomo.environ`'s functions."""

OfVectors = Callable[[Any, Any], Any]
"""A function of two vectors, written in the same way. The vectors have `@` and indexing."""


class OwnFunction(NamedTuple):
    """A caller's function of two vectors, which has to return a vector or else a number."""

    field: str
    function: OfVectors
    is_vector: bool = True

    def __call__(self, a: Any, b: Any) -> Any:
        """The result as a flat array: a vector's coordinates, or the one number."""
        coordinates = len(a) if self.is_vector else 0
        return shaped(self.field, self.function(a, b), coordinates).reshape(-1)

    def probed(self, a: Array, b: Array) -> Array:
        """The result on plain numbers, to find its scale, with 0 for whatever is not finite.

        It is all 0 if the function raises: tracing it will then say why.
        """
        try:
            with np.errstate(all="ignore"):
                found: Array = self(a.copy(), b.copy()).astype(np.float64)
            return np.where(np.isfinite(found), found, 0.0)
        except Exception:  # The caller's code may raise anything.
            return np.zeros(len(a) if self.is_vector else 1)


def shaped(field: str, result: Any, coordinates: int = 0) -> Any:
    """`result` as an array.

    It raises unless that has so many `coordinates`, or is a number for 0.
    """
    found = np.array(result, dtype=object)
    expected = (coordinates,) if coordinates else ()
    if found.shape != expected or any(one is None or isinstance(one, str) for one in found.flat):
        what = f"the shape {found.shape}" if found.shape else "a number"
        what = type(result).__name__ if result is None or isinstance(result, str) else what
        vector = f"a vector of {coordinates}, such as a number times one of its arguments"
        reason = vector if coordinates else "a number, such as v @ v or x[0]"
        raise ProblemError(field, f"returned {what}, expected {reason}")
    return found


def check_callable(instance: object, group: str, *names: str) -> None:
    for name in names:
        if not ((value := getattr(instance, name)) is None or callable(value)):
            reason = f"provided a {type(value).__name__}, expected a function"
            raise ProblemError(f"{group}.{name}", reason)


@dataclass(frozen=True)
class Laws:
    """Your own forces on evader i, whose place is x and whose velocity is v.

    `a`, `f` and `g` take the place of the model's. Its numbers still tell the planner their scales,
    so set `repulsion` and `repulsion_range` to about the strength and the reach of your f, and
    likewise for a and g. The other three return accelerations, which are added to the model's.
    """

    a: OfDistance | None = None
    f: OfDistance | None = None
    g: OfDistance | None = None
    _: KW_ONLY
    mate: OfVectors | None = None
    """A function of r, the vector to another evader, and w = v_k − v_i. Its batch mean is added."""
    driver: OfVectors | None = None
    """A function of r, the vector to a driver, and v. Its mean over the drivers is added."""
    alone: OfVectors | None = None
    """A function of x and v."""

    def __post_init__(self) -> None:
        check_callable(self, "model.laws", *vars(self))

    def of_mates(self, softening: float) -> list[OwnFunction]:
        return self._given(
            a=lambda r, w: w * self._factor("a", r @ r),
            g=lambda r, w: r * self._factor("g", r @ r + softening**2),
            mate=self.mate,
        )

    def of_drivers(self) -> list[OwnFunction]:
        return self._given(f=lambda r, v: r * -self._factor("f", r @ r), driver=self.driver)

    def of_itself(self) -> list[OwnFunction]:
        return self._given(alone=self.alone)

    def pushing(self, share: float) -> "Laws":
        """These laws with only that share of each driver's push."""
        f, driver = self.f, self.driver
        if share == 1:
            return self
        return replace(
            self,
            f=f and (lambda s: share * f(s)),
            driver=driver and (lambda r, v: np.array(driver(r, v)) * share),
        )

    def _given(self, **functions: Any) -> list[OwnFunction]:
        given = (name for name in functions if getattr(self, name))
        return [OwnFunction(f"model.laws.{name}", functions[name]) for name in given]

    def _factor(self, name: str, s: Any) -> Any:
        return shaped(f"model.laws.{name}", getattr(self, name)(s)).item()
