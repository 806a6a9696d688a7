"""The least distance between two drivers: |r| − √(least² + stride²) ≥ 0, for r = y_j − y_k."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, dot, norm, sqrt
from herd_solver.horizon.curvature import add_outer
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import (
    DRIVER_WIDTH,
    ESTIMATE,
    FARTHEST,
    MULTIPLIER,
    Sweep,
    driver_duals,
    note,
    term,
)
from herd_solver.limits.rows import Rows, Term, after_the_start, length
from herd_solver.limits.stride import less_stride, steps_around
from herd_solver.problem.checks import Array

_FIRST = 5.0
"""Drivers push best from one spot, so this limit binds as hard as the cost pulls."""


class Separation(NamedTuple):
    least: Array
    """Nodes × pairs."""
    pairs: np.ndarray
    duals: Array

    @classmethod
    def of(cls, problem: Discrete) -> "Separation":
        pairs = np.ascontiguousarray(
            np.transpose(np.triu_indices(len(problem.drivers) * (problem.separation > 0), 1))
        )
        least = least_distances(problem)[:, pairs[:, 0], pairs[:, 1]].copy()
        return cls(least, pairs, driver_duals(_FIRST, *least.shape))

    def floats(self) -> tuple[Array, float]:
        return self.duals, _FIRST

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        n, pair = after_the_start(problem.grid.steps, len(self.pairs))
        j, k = self.pairs[pair].T
        apart = Term(length, layout.y[n, j], np.zeros(len(n)), layout.y[n, k])
        terms = apart, less_stride(problem.grid, layout, n, j, self.least[n, pair], k)
        multipliers = problem.grid.length[n - 1] * self.duals[ESTIMATE, n, pair]
        yield Rows(terms, np.zeros(len(n)), multipliers)


def least_distances(problem: Discrete) -> Array:
    """Nodes × drivers × drivers. Those who start too close get the time that they need to part."""
    times, y = problem.grid.times[1:], problem.drivers
    parting = np.append(
        0.0, np.minimum(problem.max_speed, problem.max_acceleration * times / 2) * times
    )
    return np.minimum(  # type: ignore[no-any-return]
        problem.separation, np.linalg.norm(y[:, None] - y, axis=-1) + parting[:, None, None] / 2
    )


@inline
def penalise(limit: Separation, sweep: Sweep, backward: bool, measure: bool) -> float:
    value, y, width = 0.0, sweep.y, DRIVER_WIDTH * sweep.narrowing[0]
    for pair in range(len(limit.pairs)):
        j, k = limit.pairs[pair, 0], limit.pairs[pair, 1]
        for n in range(1, len(y)):
            r, h = load(y, (n, j)) - load(y, (n, k)), sweep.lengths[n - 1]
            own, other = steps_around(y, n, j), steps_around(y, n, k)
            into, out = own[0] - other[0], own[1] - other[1]
            needed = sqrt(
                limit.least[n, pair] ** 2 + 0.25 * (dot(into, into) + dot(out, out)) + 1e-60
            )
            slack = norm(r) - needed
            if not (measure or slack < FARTHEST * width):
                continue
            energy, slope, stiffness = term(limit.duals[MULTIPLIER, n, pair], slack, width)
            value += h * energy
            if measure:
                limit.duals[ESTIMATE, n, pair] = slope
                note(sweep, slack, h * slope)
            if backward:
                away, stretch = r / norm(r), 0.25 * h * slope / needed
                for driver, sign in (j, 1.0), (k, -1.0):
                    here = stretch * (into - out) - h * slope * away
                    accumulate(sweep.gradient, (n, driver), sign * here)
                    accumulate(sweep.gradient, (n - 1, driver), -sign * stretch * into)
                    accumulate(
                        sweep.gradient, (min(n + 1, len(y) - 1), driver), sign * stretch * out
                    )
                    add_outer(sweep.curvature.node, n, driver, 0.0, h * stiffness, away)
    return value


@inline
def closest(start: Pack, end: Pack) -> float:
    """The least length of a vector that goes straight from `start` to `end`."""
    step = end - start
    part = min(max(-dot(start, step) / (dot(step, step) + 1e-300), 0.0), 1.0)
    return norm(start + part * step)  # type: ignore[no-any-return]


def shortfalls(least: float, r: Array) -> Array:
    """In each step of times × pairs vectors, how far the shortest gets below `least`.

    One that is already too short counts only with where the step takes it.
    """
    start, step = r[:-1], np.diff(r, axis=0)
    part = -np.einsum("npd,npd->np", start, step) / (np.einsum("npd,npd->np", step, step) + 1e-300)
    part = np.where(np.einsum("npd,npd->np", start, start) < least**2, 1.0, part.clip(0.0, 1.0))
    nearest = start + part[..., None] * step
    return np.maximum(least - np.sqrt(np.einsum("npd,npd->np", nearest, nearest)), 0.0)  # type: ignore[no-any-return]


def violations(separation: float | None, y: Array) -> Array:
    """In each step."""
    j, k = np.triu_indices(y.shape[1] if separation else 0, 1)
    return shortfalls(separation or 0.0, y[:, j] - y[:, k]).max(axis=1, initial=0.0)  # type: ignore[no-any-return]
