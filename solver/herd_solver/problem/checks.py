"""Checks shared by the problem's types, and the error that they raise."""

import math
from collections.abc import Callable
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LARGEST = 1e15
"""No input may exceed this in size, so that its powers stay finite in every kernel."""

SMALLEST = 1 / LARGEST
"""The least value of anything that is divided by."""


class ProblemError(ValueError):
    """An input that cannot be used. `field` is its dotted path in a request."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}"


def settle(instance: object, **values: object) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def each(instance: object, group: str, check: Callable[[str, object], object], *names: str) -> None:
    """Check and settle those fields, which a request has under `group`."""
    settle(instance, **{name: check(f"{group}.{name}", getattr(instance, name)) for name in names})


def number(field: str, value: object, least: float = -LARGEST) -> float:
    """`value` as a finite float of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ProblemError(field, f"provided a {type(value).__name__}, expected a number")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not least <= result <= LARGEST:
        expected = f"a positive number ({least:g}" if least > 0 else f"a number (from {least:g}"
        raise ProblemError(field, f"provided {result:g}, expected {expected} to {LARGEST:g})")
    return result


def positive(field: str, value: object) -> float:
    return number(field, value, SMALLEST)


def non_negative(field: str, value: object) -> float:
    return number(field, value, 0.0)


def integer(field: str, value: object, least: int) -> int:
    """`value` as an int of at least `least` that fits in 64 bits."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ProblemError(field, f"provided a {type(value).__name__}, expected an integer")
    if not least <= int(value) < 2**63:
        raise ProblemError(field, f"expected an integer from {least} to 2^63 - 1")
    return int(value)


def array(field: str, value: object, *axes: str) -> Array:
    """A finite, read-only copy of `value` with the named axes, none of them empty."""
    expected = f"expected numbers in the shape {' × '.join(axes)}"
    try:
        result = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(field, f"provided uneven rows or non-numbers, {expected}") from None
    if result.ndim != len(axes) or result.size == 0:
        raise ProblemError(field, f"provided the shape {result.shape}, {expected}")
    if axes[-1] == "d" and result.shape[-1] not in (2, 3):
        raise ProblemError(field, f"provided {result.shape[-1]} coordinates, expected 2 or 3")
    if not (result.min() >= -LARGEST and result.max() <= LARGEST):
        at = np.argwhere(~(np.abs(result) <= LARGEST))[0]
        raise ProblemError(
            field,
            f"provided {result[tuple(at)]:g} at {at.tolist()}, "
            f"expected finite numbers up to {LARGEST:g} in size",
        )
    result.flags.writeable = False
    return result


def same_dimension(field: str, points: Array, dimension: int) -> None:
    if points.shape[-1] != dimension:
        raise ProblemError(field, f"provided {points.shape[-1]} coordinates, expected {dimension}")
