"""A driver's top acceleration: cap · span[n] − |u[n] − u[n−1]| ≥ 0.

The span is the time between the middles of the two steps, and u[−1] is the driver's velocity now.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Points, accumulate, load, to_points
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, norm
from herd_solver.horizon.curvature import add_outer
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import ESTIMATE, MULTIPLIER, Sweep, driver_duals, note, term
from herd_solver.limits.rows import Rows, Term, within
from herd_solver.limits.speed import capped
from herd_solver.problem.checks import Array

_FIRST, _WIDTH = 0.3, 0.05
"""The first multiplier; and the term's width, as a share of the top acceleration."""


class Acceleration(NamedTuple):
    changes: Array
    """The most by which a velocity may change at each step. It has none, if there is no limit."""
    start: Points
    duals: Array

    @classmethod
    def of(cls, problem: Discrete) -> "Acceleration":
        grid, steps = problem.grid, problem.grid.steps * (problem.max_acceleration < math.inf)
        spans = (grid.length + np.append(grid.dt, grid.length[:-1]))[:steps] / 2
        duals = driver_duals(_FIRST, steps, len(problem.drivers))
        return cls(problem.max_acceleration * spans, to_points(problem.driver_velocities), duals)

    def floats(self) -> tuple[Array, float]:
        return self.duals, _FIRST

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        n, j = np.indices(self.duals.shape[1:]).reshape(2, -1)
        # Before the first step, the layout has a constant control of 0.
        given = np.column_stack([self.changes[n], (n == 0)[:, None] * problem.driver_velocities[j]])
        change = Term(within, layout.u[n, j], given, layout.u[n - 1, j])
        yield Rows([change], np.zeros(len(n)), self.duals[ESTIMATE, n, j], False)


@inline
def penalise(limit: Acceleration, sweep: Sweep, backward: bool, measure: bool) -> float:
    value, y = 0.0, sweep.y
    for j in range(y.shape[1]):
        before = load(limit.start, j)
        for n, most in enumerate(limit.changes):
            rate = 1.0 / sweep.lengths[n]
            u = rate * (load(y, (n + 1, j)) - load(y, (n, j)))
            change, before = u - before, u
            size = norm(change)
            width = _WIDTH * most * sweep.narrowing[0]
            energy, slope, stiffness = term(limit.duals[MULTIPLIER, n, j], most - size, width)
            value += energy
            if measure:
                limit.duals[ESTIMATE, n, j] = slope
                note(sweep, most - size, slope)
            if backward:
                pull, across = (slope / size) * change, min(slope / size, stiffness)
                earlier = 1.0 / sweep.lengths[n - 1] if n else 0.0
                accumulate(sweep.gradient, (n + 1, j), rate * pull)
                accumulate(sweep.gradient, (n, j), -(rate + earlier) * pull)
                accumulate(sweep.gradient, (max(n - 1, 0), j), earlier * pull)
                add_outer(sweep.curvature.turn, n, j, across, stiffness - across, change / size)
    return value


@inline
def reachable(step: Pack, last: Pack, change: float, longest: float) -> Pack:
    """As near to `step` as a driver gets after the step `last`. The top speed comes first."""
    return capped(last + capped(capped(step, longest) - last, change), longest)


def violation(max_acceleration: float | None, y: Array, dt: float, start: Array | None) -> float:
    """From the velocities `start`, if they are known."""
    if max_acceleration is None:
        return 0.0
    moves = np.diff(y, axis=0)
    moves = moves if start is None else np.concatenate([[start * dt], moves])
    changes = np.linalg.norm(np.diff(moves, axis=0), axis=-1) - 8 * np.spacing(np.abs(y).max())
    return max(0.0, float(changes.max(initial=0.0)) / dt**2 - max_acceleration)
