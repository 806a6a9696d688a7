"""Drivers keep their distance from evaders: |x − y| − √((min_distance + margin)² + stride²) ≥ 0."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import anywhere, component, dimension, norm, spread, sqrt, total
from herd_solver.limits.pressure import EVADER_WIDTH, FARTHEST, OnEvaders, Sweep, evader_term
from herd_solver.limits.rows import Rows, Term, after_the_start, length
from herd_solver.limits.separation import shortfalls
from herd_solver.limits.stride import less_stride, stride2
from herd_solver.model.adjoint import Costates
from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import System
from herd_solver.model.layout import Layout
from herd_solver.problem.checks import Array


class MinDistance(NamedTuple):
    distance: float
    on: OnEvaders

    @classmethod
    def of(cls, problem: Discrete) -> "MinDistance":
        drivers = len(problem.drivers) if problem.min_distance else 0
        return cls(problem.min_distance, OnEvaders.of(problem, drivers))

    def floats(self) -> tuple[Array, float]:
        return self.on.floats()

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        n, i, j = after_the_start(problem.grid.steps, len(problem.herd), self.on.duals.shape[2])
        apart = Term(length, layout.x[n, i], np.zeros(len(n)), layout.y[n, j])
        needed = less_stride(problem.grid, layout, n, j, self.distance + problem.margins[n, i])
        yield Rows([apart, needed], np.zeros(len(n)), self.on.seeds(problem, n, j, i))


@inline
def press(
    limit: MinDistance,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
    survey: bool,
) -> float:
    """At node n ≥ 1, which is in that row of the tape."""
    value = spread(0.0, load(system.weight, 0))
    for j in range(limit.on.duals.shape[2]):
        stride = stride2(sweep.y, n, j)
        for block in range(system.x.shape[1]):
            r, weight = (
                load(system.x, (row, block)) - load(sweep.y, (n, j)),
                load(system.weight, block),
            )
            least = limit.distance + limit.on.ramp[n] * load(limit.on.margin, block)
            distance, needed = norm(r), sqrt(least * least + stride)
            slack = distance - needed
            if not (survey or anywhere(slack < FARTHEST * EVADER_WIDTH * sweep.narrowing[0])):
                continue
            place = n, j, block
            energy, pressure, stiffness = evader_term(limit.on, sweep, place, weight, slack, survey)
            value += weight * energy
            if backward:
                away = r / distance
                accumulate(costates.p, (n % len(costates.p), block), -1.0 * pressure * away)
                accumulate(sweep.gradient, (n, j), total(weight * pressure * away))
                sweep.by_stride[n, j] += 0.5 * total(weight * pressure / needed)
                for axis in range(dimension(r)):
                    bend = total(component(away, axis) * weight * stiffness * away)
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
