"""The NLP's rows for the evaders' alarms and for the herd's mean.

With these as variables, every force is a link between just two agents, and the NLP stays sparse.
"""

from collections.abc import Iterator

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.layout import Layout
from herd_solver.core.transcription.links import LinkKind, laws
from herd_solver.core.transcription.nlp import Part, once_for_a_point
from herd_solver.core.transcription.pattern import Block
from herd_solver.problem.checks import Array


class Alarms(Part):
    """Each evader's alarm at each step: alarm + Π_j (1 − σ_j) = 1."""

    def __init__(self, problem: OptimalControlProblem, layout: Layout) -> None:
        self._forces, self._alarm = problem.forces, layout.alarm.reshape(-1)
        n, i = np.indices(layout.alarm.shape).reshape(2, -1)
        self._y = layout.y[n]
        self._x = np.broadcast_to(layout.x[n, i, None], self._y.shape)
        self.lower = self.upper = np.ones(len(n))

    def constraints(self, z: Array) -> Array:
        return z[self._alarm] + self._calm(z)[0]

    def jacobian(self, z: Array) -> Iterator[Block]:
        product, r, slope, _ = self._calm(z)
        rows, gradient = np.arange(len(r)), 2 * product[:, None, None] * slope * r
        yield Block(rows, self._alarm, np.ones(1))
        yield Block(rows[:, None, None], self._y, gradient)
        yield Block(rows[:, None, None], self._x, -gradient)

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        product, r, slope, bend = self._calm(z)
        count, drivers, d = r.shape
        own = 2 * slope[..., None] * np.eye(d) + 4 * np.einsum("lja,ljb->ljab", bend * r, r)
        by_r_r = 4 * np.einsum("lja,lkb->ljakb", slope * r, slope * r)
        by_r_r += np.einsum("ljab,jk->ljakb", own, np.eye(drivers))
        values = (duals * product)[:, None, None] * by_r_r.reshape(count, drivers * d, -1)
        x, y = self._x.reshape(count, -1), self._y.reshape(count, -1)
        yield Block(y[:, :, None], y[:, None], values)
        yield Block(x[:, :, None], x[:, None], values)
        yield from Block(x[:, :, None], y[:, None], -values).mirrored()

    @once_for_a_point
    def _calm(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """The product Π (1 − σ), each driver's r, and the two derivatives of each log(1 − σ)."""
        r = z[self._y] - z[self._x]
        drivers = np.tile(np.arange(float(r.shape[1])), len(r))
        values = laws(self._forces, LinkKind.CALM, (r * r).sum(axis=-1).reshape(-1), drivers)[:, 1]
        rest, slope, bend = values.T.reshape(3, *r.shape[:2], 1)
        return rest.prod(axis=(1, 2)), r, slope, bend


class Means(Part):
    """The herd's mean x and v at each node, as variables."""

    def __init__(self, problem: OptimalControlProblem, layout: Layout) -> None:
        self._mean, self._states = layout.mean, np.stack([layout.x, layout.v], axis=1)
        self._shares = problem.herd.weights / problem.herd.weights.sum()
        self.lower = self.upper = np.zeros(layout.mean.size)

    def constraints(self, z: Array) -> Array:
        return (z[self._mean] - self._shares @ z[self._states]).reshape(-1)  # type: ignore[no-any-return]

    def jacobian(self, z: Array) -> Iterator[Block]:
        rows = np.arange(self._mean.size).reshape(self._mean.shape)
        yield Block(rows, self._mean, np.ones(1))
        yield Block(rows[:, :, None], self._states, -self._shares[:, None])
