"""A caller's own laws in the steps of the NLP."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.core.formulas.formula import Formula
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.layout import Layout
from herd_solver.core.transcription.pattern import Block
from herd_solver.problem.checks import Array, Indices


class OwnLinks(NamedTuple):
    """The links of one law. Each adds factor · law(signs @ z[columns]) to its d rows."""

    law: Formula
    rows: Indices
    factor: Array
    columns: Indices
    signs: Array

    def forces(self, z: Array) -> Array:
        return self.factor * self.law.values(z[self.columns] @ self.signs.T)

    def jacobian(self, z: Array) -> Block:
        jacobians, _ = self.law.derivatives(
            z[self.columns] @ self.signs.T, np.zeros(self.rows.shape)
        )
        values = self.factor[..., None] * jacobians @ self.signs
        return Block(self.rows[:, :, None], self.columns[:, None], values)

    def hessian(self, z: Array, duals: Array) -> Block:
        inputs, columns = z[self.columns] @ self.signs.T, self.columns
        _, hessians = self.law.derivatives(inputs, self.factor * duals[self.rows])
        return Block(columns[:, :, None], columns[:, None], self.signs.T @ hessians @ self.signs)


def own_links(
    problem: OptimalControlProblem, layout: Layout, rows: Indices, gain: Array
) -> Iterator[OwnLinks]:
    """The links of a caller's laws, which subtract gain[n] · F[n] from those `rows`."""
    herd, steps, own = problem.herd, problem.grid.steps, problem.forces.own
    x, v = layout.x, layout.v

    def links(law: Formula, share: Array | float, ends: list[Indices], signs: object) -> OwnLinks:
        factor, each_axis = -(gain[n] * share)[:, None], np.eye(x.shape[-1])
        return OwnLinks(
            law, rows[n, i], factor, np.hstack(ends), np.kron(np.array(signs), each_axis)
        )

    if own.alone.value_at:
        n, i = np.indices((steps, len(herd))).reshape(2, -1)
        yield links(own.alone, 1.0, [x[n, i], v[n, i]], [[1, 0], [0, 1]])
    if own.driver.value_at:
        n, i, j = np.indices((steps, len(herd), len(problem.drivers))).reshape(3, -1)
        yield links(own.driver, 1.0, [layout.y[n, j], x[n, i], v[n, i]], [[1, -1, 0], [0, 0, 1]])
    if own.mate.value_at and len(herd) > 1:
        n, i, k, share = problem.partners
        ends = [x[n, k], x[n, i], v[n, k], v[n, i]]
        yield links(own.mate, share * herd.masses[k], ends, [[1, -1, 0, 0], [0, 0, 1, -1]])
