"""A limit's `Rows` as a part of the NLP."""

import itertools
from collections.abc import Iterator

import numpy as np

from herd_solver.horizon.layout import Indices
from herd_solver.limits.rows import Derivatives, Rows
from herd_solver.limits.soft import penalties
from herd_solver.problem.checks import Array
from herd_solver.transcription.nlp import Block, Part

_UNATTAINED = 1e-3
"""A length in natural units. A polished start gains any margin that it can to a tenth of that."""


class Inequalities(Part):
    def __init__(self, rows: Rows) -> None:
        self.rows, self.lower, self.upper = rows, rows.lower, np.full(len(rows.lower), np.inf)

    def slacks(self, z: Array) -> Array:
        """Negative where a hard row is broken, or a soft one has a price."""
        return self.constraints(z) - self.lower - self.rows.soft_within

    def parted(self, z: Array, within: float) -> tuple[Rows, Rows]:
        """The rows that are `within` some length of binding at the start `z`, and the others.

        A margin that the start could not gain, as when a driver starts within it, would make the
        NLP infeasible though the limit itself holds. It is asked for as far as `z` has it.
        """
        rows, slacks = self.rows, self.slacks(z)
        if rows.has_margin:
            rows = rows._replace(lower=rows.lower + slacks * (slacks < -_UNATTAINED))
        return rows.where(slacks < within), rows.where(slacks >= within)

    def constraints(self, z: Array) -> Array:
        return np.sum([value for _, (value, _, _) in self._evaluate(z)], axis=0)  # type: ignore[no-any-return]

    def jacobian(self, z: Array) -> Iterator[Block]:
        for ends, (_, gradient, _) in self._evaluate(z):
            for sign, columns in ends:
                yield Block(np.arange(len(columns))[:, None], columns, sign * gradient)

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        for ends, (_, _, hessian) in self._evaluate(z):
            weighted = duals[:, None, None] * hessian
            for (sign, rows), (other, columns) in itertools.product(ends, repeat=2):
                yield Block(rows[:, :, None], columns[:, None], sign * other * weighted)

    def _evaluate(self, z: Array) -> Iterator[tuple[list[tuple[int, Indices]], Derivatives]]:
        for function, columns, given, less in self.rows.terms:
            if less is None:
                yield [(1, columns)], function(z[columns], given)
            else:
                yield [(1, columns), (-1, less)], function(z[columns] - z[less], given)


class Priced(Part):
    """Soft rows, as a share of the objective."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._values = rows, Inequalities(rows)

    def objective(self, z: Array) -> float:
        return float(self._costs(z)[0].sum())

    def add_gradient(self, z: Array, gradient: Array) -> None:
        slopes = self._costs(z)[1]
        for rows, columns, values in self._values.jacobian(z):
            np.subtract.at(gradient, columns, slopes[rows] * values)

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        _, slopes, stiffness = factor * self._costs(z)
        yield from self._values.hessian(z, -slopes, 0.0)
        for one, other in itertools.product(list(self._values.jacobian(z)), repeat=2):
            bends = stiffness[:, None, None] * one.values[:, :, None] * other.values[:, None]
            yield Block(one.columns[:, :, None], other.columns[:, None], bends)

    def _costs(self, z: Array) -> Array:
        rows = self._rows
        return rows.multipliers * penalties(
            self._values.constraints(z) - rows.lower, rows.soft_within
        )
