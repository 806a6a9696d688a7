"""A limit as the NLP sees it: rows that each add up a few simple functions of a few variables."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.compiled.arrays import coordinates
from herd_solver.geometry.zones import Zones
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Indices
from herd_solver.limits.soft import Price
from herd_solver.problem.checks import Array

Derivatives = tuple[Array, Array, Array]
"""For each row: a value, and its gradient and Hessian in the row's own k variables."""


class Term(NamedTuple):
    """A function of k numbers and some parameters, for each row."""

    function: Callable[[Array, Array], Derivatives]
    columns: Indices
    given: Array
    less: Indices | None = None
    """If there are any, the numbers are the variables in `columns` less these."""


class Rows(NamedTuple):
    """The sum of the terms is at least `lower`."""

    terms: Sequence[Term]
    lower: Array
    multipliers: Array
    """Those that the descent found, or the prices of soft rows."""
    has_margin: bool = True
    soft_within: float = 0.0
    """If not 0, the rows are soft: each costs its price times the `penalty` of this margin."""

    def where(self, kept: NDArray[np.bool_]) -> "Rows":
        terms = [
            Term(function, columns[kept], given[kept], None if less is None else less[kept])
            for function, columns, given, less in self.terms
        ]
        return self._replace(
            terms=terms, lower=self.lower[kept], multipliers=self.multipliers[kept]
        )


def softly(
    terms: Sequence[Term], lower: Array, price: Price, problem: Discrete, n: Indices
) -> Rows:
    """Rows on evaders at the nodes n. With no price, as in a problem as given, they are hard."""
    prices = price.rate * problem.grid.length[n - 1] / len(problem.herd)
    return Rows(terms, lower, prices, False, price.margin if price.rate else 0.0)


def after_the_start(steps: int, *counts: int) -> Indices:
    """Every (n, …) with n ≥ 1."""
    indices: Indices = np.indices((steps, *counts)).reshape(len(counts) + 1, -1)
    indices[0] += 1
    return indices


def within(vectors: Array, given: Array) -> Derivatives:
    """(cap² − |v|²) / 2cap, for v = vector − offset and `given` (cap, offset…).

    That is like cap − |v| where the limit binds, and smooth at 0.
    """
    cap, v = given[:, :1], vectors - given[:, 1:]
    value = (cap**2 - (v * v).sum(axis=1, keepdims=True)) / (2 * cap)
    return value[:, 0], -v / cap, -np.eye(v.shape[1]) / cap[:, None]


def length(vectors: Array, _: Array) -> Derivatives:
    size = np.sqrt((vectors**2).sum(axis=1) + 1e-60)
    away = vectors / size[:, None]
    return size, away, (np.eye(vectors.shape[1]) - outer(away)) / size[:, None, None]


def clear_of(zones: Zones, columns: Indices, zone: Indices, times: Array) -> Term:
    def clearance(points: Array, given: Array) -> Derivatives:
        zone = given[:, 0].astype(np.int64)
        return bent(*zones.measure(points - given[:, 1:] * coordinates(zones.velocity)[zone], zone))

    return Term(clearance, columns, np.column_stack([zone, times]))


def bent(distance: Array, away: Array, bend: Array) -> Derivatives:
    return distance, away, bend[:, None, None] * (np.eye(away.shape[1]) - outer(away))


def outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None]
