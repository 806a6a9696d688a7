"""The NLP's cost."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from herd_solver.compiled.arrays import from_packs
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.objective.herd_cost import HerdCost
from herd_solver.problem.checks import Array
from herd_solver.transcription.nlp import Block, Part


def costs(problem: Discrete, layout: Layout, cost: HerdCost) -> list[Part]:
    """The same terms as the adjoint methods' `cost`, and the drivers' own."""
    stakes = from_packs(cost.emphasis, len(problem.herd))[:, 0] * problem.herd.weights
    on_miss = np.outer(cost.on_miss, stakes)
    parts: list[Part] = [Tracking(problem, layout, on_miss)]
    parts += [Misses(problem, layout, on_miss)] if problem.region.depth else []
    return parts + ([Scatter(layout, cost, stakes)] if problem.weights.spread else [])


class Tracking(Part):
    """Σ weight · (z − reference)² over the extended vector: all but the misses of a region."""

    def __init__(self, problem: Discrete, layout: Layout, on_miss: Array) -> None:
        grid, weights, drivers = problem.grid, problem.weights, len(problem.drivers)
        targets = problem.targets[grid.nodes[:-1], None]
        terms: list[tuple[ArrayLike, ...]] = [
            (layout.u[:-1], weights.effort * grid.length[:, None, None] / drivers, 0.0),
            (layout.y[:-1], weights.driver * grid.weight[:, None, None] / drivers, targets),
            (layout.y[-1], weights.rendezvous / drivers, problem.rendezvous),
        ]
        if not problem.region.depth:
            terms.append((layout.x[:-1], on_miss[..., None], problem.aims(problem.tracking)[:-1]))
        flat = ([part.reshape(-1) for part in np.broadcast_arrays(*term)] for term in terms)
        self._columns, self._weights, self._references = map(
            np.concatenate, zip(*flat, strict=True)
        )

    def objective(self, z: Array) -> float:
        return float(self._weights @ (z[self._columns] - self._references) ** 2)

    def add_gradient(self, z: Array, gradient: Array) -> None:
        gradient[self._columns] += 2 * self._weights * (z[self._columns] - self._references)

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        yield Block(self._columns, self._columns, 2 * factor * self._weights)


class Misses(Part):
    """The evaders' cost, where the target is a region."""

    def __init__(self, problem: Discrete, layout: Layout, on_miss: Array) -> None:
        self._region, self._weights = problem.region, on_miss.reshape(-1)
        self._x = layout.x[:-1].reshape(len(self._weights), -1)

    def objective(self, z: Array) -> float:
        return float(self._weights @ self._region.derivatives(z[self._x])[0])

    def add_gradient(self, z: Array, gradient: Array) -> None:
        gradient[self._x] += self._weights[:, None] * self._region.derivatives(z[self._x])[1]

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        bends = factor * self._weights[:, None, None] * self._region.derivatives(z[self._x])[2]
        yield Block(self._x[:, :, None], self._x[:, None], bends)


class Scatter(Part):
    """The cost of the evaders' distance from their centre, and of their calm."""

    def __init__(self, layout: Layout, cost: HerdCost, stakes: Array) -> None:
        self._core, self._alarm = cost.core, layout.alarm
        self._on_spread = np.outer(cost.on_spread, stakes)
        self._on_calm = np.outer(cost.on_calm, stakes)
        self._x = layout.x[:-1]
        self._centre = np.broadcast_to(layout.mean[:, :1], self._x.shape)

    def objective(self, z: Array) -> float:
        spread, calm = self._offsets(z)[1][..., 0], 1 - z[self._alarm]
        return float(np.vdot(self._on_spread, spread) + np.vdot(self._on_calm, calm))

    def add_gradient(self, z: Array, gradient: Array) -> None:
        slopes = self._on_spread[..., None] * self._offsets(z)[0]
        gradient[self._x] += slopes
        gradient[self._centre[:, 0]] -= slopes.sum(axis=1)
        gradient[self._alarm] -= self._on_calm

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        away, spread = self._offsets(z)
        across = np.eye(away.shape[-1]) - away[..., None] * away[..., None, :]
        bends = (factor * self._on_spread[..., None] / spread)[..., None] * across
        for one, other in itertools.product((self._x, self._centre), repeat=2):
            yield Block(one[..., None], other[..., None, :], bends if one is other else -bends)

    def _offsets(self, z: Array) -> tuple[Array, Array]:
        r = z[self._x] - z[self._centre]
        spread = np.sqrt((r * r).sum(axis=-1, keepdims=True) + self._core**2)
        return r / spread, spread
