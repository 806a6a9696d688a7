"""Evaders are walked and not run: max_herd_speed − |v| ≥ 0, softly."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import broadcast, norm, total
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import Sweep
from herd_solver.limits.rows import Derivatives, Rows, Term, after_the_start, length, softly
from herd_solver.limits.soft import Price, penalty
from herd_solver.model.adjoint import Costates
from herd_solver.model.dynamics import System
from herd_solver.problem.checks import Array

_MARGIN = 0.25
"""Of the limit."""


class HerdSpeed(NamedTuple):
    most: Array
    """At each node."""
    price: Price

    @classmethod
    def of(cls, problem: Discrete) -> "HerdSpeed":
        # A length that is gained by haste is worth something for the rest of the horizon.
        most, rate = problem.herd_speeds, problem.caution.price * problem.grid.times[-1]
        return cls(most, Price.of(problem, _MARGIN * float(most.min()), float(rate)))

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        n, i = after_the_start(problem.grid.steps, len(problem.herd))
        n, i = n[self.most[n] < math.inf], i[self.most[n] < math.inf]
        terms = [Term(_less_length, layout.v[n, i], np.zeros(len(n)))]
        yield softly(terms, -self.most[n], self.price, problem, n)


def _less_length(vectors: Array, given: Array) -> Derivatives:
    size, away, bend = length(vectors, given)
    return -size, -away, np.where(size[:, None, None] > 1e-12, -bend, 0.0)


@inline
def penalise(
    limit: HerdSpeed,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
) -> float:
    """At node n ≥ 1, which is in that row of the tape."""
    value, price = broadcast(0.0, load(system.weight, 0)), limit.price
    for block in range(system.x.shape[1] if limit.most[n] < math.inf else 0):
        v = load(system.v, (row, block))
        cost, slope, _ = penalty(limit.most[n] - norm(v), price.margin)
        stake = sweep.lengths[n - 1] * price.rate * load(price.per_weight, block)
        value += load(system.weight, block) * stake * cost
        if backward:
            accumulate(costates.q, (n % len(costates.q), block), stake * slope / norm(v) * v)
    return total(value)  # type: ignore[no-any-return]


def violations(most: float | None, v: Array) -> Array:
    """At each of times × evaders velocities."""
    return np.maximum(np.linalg.norm(v, axis=-1).max(axis=1) - (most or math.inf), 0.0)  # type: ignore[no-any-return]
