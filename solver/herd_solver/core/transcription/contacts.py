"""The NLP's rows for solid walls."""

from collections.abc import Iterator

import numpy as np

from herd_solver.core.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.core.compiled.jit import kernel
from herd_solver.core.forces.walls import Walls, deflected
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.layout import Layout
from herd_solver.core.transcription.nlp import Part, once_for_a_point
from herd_solver.core.transcription.pattern import Block
from herd_solver.problem.checks import Array

_NUDGE = 1e-4
"""The step of the central differences, as a share of the walls' skin."""


class Contacts(Part):
    """v[n+1] − deflected(x[n] + lead · v[n], free[n]) = 0.

    The Hessian is a central difference of the exact Jacobian.
    """

    def __init__(self, problem: OptimalControlProblem, layout: Layout) -> None:
        grid, self._walls, self._layout = problem.grid, problem.forces.walls, layout
        self._lead = problem.lead
        self._spans = np.column_stack([grid.times[:-1] + self._lead, grid.length])
        self._rows = np.arange(layout.free.size).reshape(layout.free.shape)
        self.lower = self.upper = np.zeros(layout.free.size)
        d = layout.free.shape[-1]
        self._columns = np.concatenate([layout.free, layout.x[:-1], layout.v[:-1]], axis=-1)
        self._to_inputs = np.kron([[1, 0, 0], [0, 1, self._lead]], np.eye(d))

    def constraints(self, z: Array) -> Array:
        left, _ = self._deflections(z)
        return (z[self._layout.v[1:]] - left).reshape(-1)

    def jacobian(self, z: Array) -> Iterator[Block]:
        _, jacobians = self._deflections(z)
        yield Block(self._rows, self._layout.v[1:], np.ones(1))
        yield Block(
            self._rows[..., None], self._columns[..., None, :], -jacobians @ self._to_inputs
        )

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        inputs, mu, size = self._inputs(z), duals[self._rows], _NUDGE * self._walls.skin

        def gradient(nudge: Array) -> Array:
            jacobians = deflections(self._walls, inputs + nudge, self._spans)[1]
            return np.einsum("nia,niab->nib", mu, jacobians)  # type: ignore[no-any-return]

        nudges = size * np.eye(inputs.shape[-1])
        hessians = np.stack([gradient(-nudge) - gradient(nudge) for nudge in nudges], -1) / (
            2 * size
        )
        hessians = self._to_inputs.T @ (hessians + hessians.swapaxes(-1, -2)) @ self._to_inputs / 2
        yield Block(self._columns[..., None], self._columns[..., None, :], hessians)

    @once_for_a_point
    def _deflections(self, z: Array) -> tuple[Array, Array]:
        return deflections(self._walls, self._inputs(z), self._spans)

    def _inputs(self, z: Array) -> Array:
        return z[self._columns] @ self._to_inputs.T  # type: ignore[no-any-return]


def deflections(walls: Walls, inputs: Array, spans: Array) -> tuple[Array, Array]:
    """`deflected` for steps × evaders × (v, x), and its Jacobian in those."""
    v, x = map(to_points, np.split(inputs, 2, axis=-1))
    steps, count, both = inputs.shape
    jacobians = to_points(np.empty((steps, both, count, both // 2)))
    _deflections(walls, x, v, spans, jacobians)
    by_v, by_x = np.split(coordinates(jacobians).swapaxes(1, 2), 2, axis=2)
    return coordinates(v), np.concatenate([by_v, by_x], axis=-1)


@kernel
def _deflections(walls: Walls, x: Points, v: Points, spans: Array, jacobians: Points) -> None:
    for n in range(len(x)):
        for i in range(x.shape[1]):
            span = spans[n, 0], spans[n, 1]
            store(
                v,
                (n, i),
                deflected(walls, load(x, (n, i)), load(v, (n, i)), span, jacobians, (n, i)),
            )
