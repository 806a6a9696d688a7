"""Drivers keep their distance from evaders: |x − y| − √(min_distance² + stride²) ≥ 0, softly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Packs, accumulate, load, to_packs
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import anywhere, broadcast, component, dimension, norm, sqrt, total
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import Sweep
from herd_solver.limits.rows import Rows, Term, after_the_start, length, softly
from herd_solver.limits.separation import shortfalls
from herd_solver.limits.soft import Price, penalty
from herd_solver.limits.stride import less_stride, stride2
from herd_solver.model.adjoint import Costates
from herd_solver.model.dynamics import System
from herd_solver.problem.checks import Array


class MinDistance(NamedTuple):
    distance: float
    price: Price
    radii: Packs
    ramp: Array

    @classmethod
    def of(cls, problem: Discrete) -> "MinDistance":
        price = Price.of(problem, problem.caution.from_drivers, problem.caution.price)
        return cls(problem.min_distance, price, to_packs(problem.herd.radii), problem.ramp)

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        drivers = len(problem.drivers) * (self.distance > 0)
        n, i, j = after_the_start(problem.grid.steps, len(problem.herd), drivers)
        apart = Term(length, layout.x[n, i], np.zeros(len(n)), layout.y[n, j])
        needed = less_stride(problem.grid, layout, n, j, self.distance + problem.radii[n, i])
        yield softly([apart, needed], np.zeros(len(n)), self.price, problem, n)


@inline
def penalise(
    limit: MinDistance,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
) -> float:
    """At node n ≥ 1, which is in that row of the tape."""
    value, price = broadcast(0.0, load(system.weight, 0)), limit.price
    for j in range(sweep.y.shape[1] if limit.distance else 0):
        stride = stride2(sweep.y, n, j)
        for block in range(system.x.shape[1]):
            r = load(system.x, (row, block)) - load(sweep.y, (n, j))
            least = limit.distance + limit.ramp[n] * load(limit.radii, block)
            distance, needed = norm(r), sqrt(least * least + stride)
            if not anywhere(distance - needed < price.margin):
                continue
            cost, slope, stiffness = penalty(distance - needed, price.margin)
            stake = sweep.lengths[n - 1] * price.rate * load(price.per_weight, block)
            share = load(system.weight, block) * stake
            value += share * cost
            if backward:
                away = r / distance
                accumulate(costates.p, (n % len(costates.p), block), -1.0 * stake * slope * away)
                accumulate(sweep.gradient, (n, j), total(share * slope * away))
                sweep.by_stride[n, j] += 0.5 * total(share * slope / needed)
                for axis in range(dimension(r)):
                    bend = total(component(away, axis) * share * stiffness * away)
                    accumulate(sweep.curvature.node, (n, j, axis), bend)
    return total(value)  # type: ignore[no-any-return]


def violations(min_distance: float | None, x: Array, y: Array, radii: Array | float = 0.0) -> Array:
    """In each step. `radii` are those of evaders that stand for others, at its end."""
    result = np.zeros(len(x) - 1)
    for j in range(y.shape[1] if min_distance else 0):
        widest = (min_distance or 0.0) + float(np.max(radii))
        within = shortfalls(widest, x - y[:, [j]]) - (np.max(radii) - radii)
        result = np.maximum(result, within.max(axis=1))
    return result
