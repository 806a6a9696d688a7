"""Checks shared by the problem's types, and the error that they raise."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Array = NDArray[np.float64]
Indices = NDArray[np.int64]

LARGEST = 1e15
"""No input may exceed this in size, so that its powers stay finite in every kernel."""

SMALLEST = 1 / LARGEST
"""The least value of anything that is divided by."""

_signature: Callable[[Any], inspect.Signature] = cache(inspect.signature)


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
    """Check the fields `names` and store the results. A request has them under `group`."""
    settle(instance, **{name: check(f"{group}.{name}", getattr(instance, name)) for name in names})


@contextmanager
def renaming(old: str, new: str) -> Iterator[None]:
    """Within this context, errors name the field `new` in place of `old`.

    It is for a type that does not know where in the request it stands.
    """
    try:
        yield
    except ProblemError as error:
        raise ProblemError(error.field.replace(old, new, 1), error.reason) from None


def built(field: str, kind: type[T], value: object) -> T:
    """`value` itself, or that type made of the JSON object that a request has for it."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        expected = f"expected a {kind.__name__}, or a dict of its fields"
        raise ProblemError(field, f"provided a {type(value).__name__}, {expected}")
    parameters = _signature(kind).parameters
    for name in value.keys() - parameters.keys():
        raise ProblemError(f"{field}.{name}", "unknown field: is it misspelt?")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in value:
            raise ProblemError(f"{field}.{name}", "is missing")
    return kind(**value)


def listed(field: str, value: object) -> list[Any]:
    """The items of a list or another iterable, and no items for None."""
    if value is not None and (isinstance(value, str | Mapping) or not isinstance(value, Iterable)):
        raise ProblemError(field, f"provided a {type(value).__name__}, expected a list")
    return list(value or ()) if not isinstance(value, np.ndarray) else list(value)


def is_empty(value: object) -> bool:
    """Whether `value` is a list or an array with nothing in it."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0 and not len(value)
    return isinstance(value, list | tuple) and not value


def number(field: str, value: object, least: float = -LARGEST) -> float:
    """`value` as a finite float of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, float | Real):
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
    if (at := _first_masked(value)) is not None:
        raise ProblemError(field, f"is masked at {at}: leave out whatever was not seen")
    try:
        result = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(field, f"provided uneven rows or non-numbers, {expected}") from None
    if result.ndim != len(axes) or result.size == 0:
        raise ProblemError(field, f"provided the shape {result.shape}, {expected}")
    if axes[-1] == "d" and result.shape[-1] not in (2, 3):
        raise ProblemError(field, f"provided {result.shape[-1]} coordinates, expected 2 or 3")
    if not np.abs(result).max() <= LARGEST:
        at = np.argwhere(~(np.abs(result) <= LARGEST))[0]
        raise ProblemError(
            field,
            f"provided {result[tuple(at)]:g} at {at.tolist()}, "
            f"expected finite numbers up to {LARGEST:g} in size",
        )
    result.flags.writeable = False
    return result


def _first_masked(value: object) -> list[int] | None:
    """The index of the first masked entry in a masked array or in a list of them, or None."""
    if isinstance(value, np.ma.MaskedArray):
        return (
            np.argwhere(np.ma.getmaskarray(value))[0].tolist() if np.ma.is_masked(value) else None
        )
    rows = value if isinstance(value, list | tuple) else ()
    masked = (
        n
        for n, row in enumerate(rows)
        if isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row)
    )
    return next(([n] for n in masked), None)


def quoted(name: str) -> str:
    """A caller's text for a message: short, on one line, and fit to encode."""
    return repr(name if len(name) <= 60 else name[:60] + "…")


def same_dimension(field: str, points: Array, dimension: int) -> None:
    if points.shape[-1] != dimension:
        raise ProblemError(field, f"provided {points.shape[-1]} coordinates, expected {dimension}")
