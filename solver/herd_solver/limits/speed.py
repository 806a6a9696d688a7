"""A driver's top speed: cap − |u| ≥ 0."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, norm
from herd_solver.horizon.curvature import add_outer
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import ESTIMATE, MULTIPLIER, Sweep, driver_duals, note, term
from herd_solver.limits.rows import Rows, Term, within
from herd_solver.problem.checks import Array

_WIDTH = 0.03
"""A share of the top speed."""


class Speed(NamedTuple):
    caps: Array
    """Steps × drivers."""
    duals: Array
    first: float

    @classmethod
    def of(cls, problem: Discrete) -> "Speed":
        first = problem.job.budget.first_speed_dual
        duals = driver_duals(first, problem.grid.steps, len(problem.drivers))
        return cls(caps(problem), duals, first)

    def floats(self) -> tuple[Array, float]:
        return self.duals, self.first

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        n, j = np.nonzero(np.isfinite(self.caps))
        given = np.column_stack([self.caps[n, j], 0 * layout.u[n, j]])
        multipliers = problem.grid.length[n] * self.duals[ESTIMATE, n, j]
        yield Rows([Term(within, layout.u[n, j], given)], np.zeros(len(n)), multipliers, False)


def caps(problem: Discrete) -> Array:
    """A driver's start is given, so there the room that it has limits its stride instead."""
    result = np.full((problem.grid.steps, len(problem.drivers)), problem.max_speed)
    zones, drivers = problem.driver_zones, problem.drivers
    room = zones.clearances(drivers)[:, : zones.obstacles]
    if problem.min_distance:
        gaps = np.linalg.norm(drivers[:, None] - problem.herd.x, axis=-1)
        room = np.hstack([room, np.sqrt(np.maximum(gaps**2 - problem.min_distance**2, 0.0))])
    least = np.maximum(np.abs(room).min(axis=1, initial=math.inf), 4 * problem.driver_margin)
    result[0] = np.minimum(result[0], 2 * least / problem.grid.length[0])
    return result


@inline
def penalise(limit: Speed, sweep: Sweep, backward: bool, measure: bool) -> float:
    value = 0.0
    for n in range(len(limit.caps)):
        for j in range(sweep.y.shape[1]):
            cap = limit.caps[n, j]
            if cap == math.inf:
                continue
            h, step = sweep.lengths[n], load(sweep.y, (n + 1, j)) - load(sweep.y, (n, j))
            length = norm(step)
            slack, width = cap - length / h, _WIDTH * cap * sweep.narrowing[0]
            energy, slope, stiffness = term(limit.duals[MULTIPLIER, n, j], slack, width)
            value += h * energy
            if measure:
                limit.duals[ESTIMATE, n, j] = slope
                note(sweep, h * slack, slope)
            if backward:
                accumulate(sweep.gradient, (n + 1, j), (slope / length) * step)
                accumulate(sweep.gradient, (n, j), (-slope / length) * step)
                across = min(slope / length, stiffness / h)
                add_outer(
                    sweep.curvature.step, n + 1, j, across, stiffness / h - across, step / length
                )
    return value


@inline
def capped(step: Pack, longest: float) -> Pack:
    return min(1.0, longest / norm(step)) * step


def violation(max_speed: float | None, y: Array, dt: float) -> float:
    moves = np.linalg.norm(np.diff(y, axis=0), axis=-1) - 4 * np.spacing(np.abs(y).max())
    return max(0.0, float(moves.max() / dt) - (max_speed or math.inf))
