"""Any term as a part of the NLP: hard rows as constraints, and the others in the objective."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag

from herd_solver.core.residuals.activations import Hard
from herd_solver.core.residuals.measures import Derivatives, Length
from herd_solver.core.residuals.subjects import Motion
from herd_solver.core.transcription.listing import Listing
from herd_solver.core.transcription.nlp import Part, once_for_a_point
from herd_solver.core.transcription.pattern import Block
from herd_solver.problem.checks import Array


class Residuals:
    """Some rows' residuals, with derivatives in the few `columns` that each depends on."""

    def __init__(self, listing: Listing, columns: Motion) -> None:
        self._listing, self._site = listing, listing.site(columns)
        inputs = listing.inputs(columns)
        ends = [[end for end in (one.plus, one.minus) if end is not None] for one in inputs]
        self.columns = np.hstack([end for both in ends for end in both])
        self._axes = ends[0][0].shape[1]
        self._signs = block_diag(
            *(np.kron([1, -1][: len(both)], np.eye(self._axes)) for both in ends)
        )
        self._scales, self._offsets = (
            np.hstack([np.broadcast_to(getattr(one, name), one.plus.shape) for one in inputs])
            for name in ("scale", "offset")
        )

    def values(self, z: Array) -> Array:
        return self._listing.gain * self._in_inputs(z)[0]

    @once_for_a_point
    def with_gradients(self, z: Array) -> tuple[Array, Array]:
        (values, gradients, _), gain = self._in_inputs(z), self._listing.gain
        return gain * values, (gain[:, None] * self._scales * gradients) @ self._signs

    def hessians(self, z: Array, factors: Array) -> Array:
        scales = self._scales[:, :, None] * self._scales[:, None]
        scales *= (factors * self._listing.gain)[:, None, None]
        return self._signs.T @ (scales * self._in_inputs(z)[2]) @ self._signs  # type: ignore[no-any-return]

    @once_for_a_point
    def _in_inputs(self, z: Array) -> Derivatives:
        inputs, d = self._scales * (z[self.columns] @ self._signs.T) + self._offsets, self._axes
        value, gradient, hessian = self._listing.measure.derivatives(inputs[:, :d], self._site)
        if inputs.shape[1] == d:
            return value - self._listing.bound, gradient, hessian
        needed = Length(self._listing.bound + 1e-30).derivatives(inputs[:, d:], self._site)
        both = np.zeros((len(inputs), 3 * d, 3 * d))
        both[:, :d, :d], both[:, d:, d:] = hessian, -needed[2]
        return value - needed[0], np.hstack([gradient, -needed[1]]), both


class Constraints(Part):
    """Hard rows, as the constraints −residual ≥ 0."""

    def __init__(self, listing: Listing, columns: Motion) -> None:
        self._residuals = Residuals(listing, columns)
        self.on_drivers = listing.rows.residual.of.on_drivers
        self.lower, self.upper = np.zeros(len(listing.n)), np.full(len(listing.n), np.inf)

    def constraints(self, z: Array) -> Array:
        return -self._residuals.values(z)

    def jacobian(self, z: Array) -> Iterator[Block]:
        rows = np.arange(len(self.lower))[:, None]
        yield Block(rows, self._residuals.columns, -self._residuals.with_gradients(z)[1])

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        columns = self._residuals.columns
        yield Block(columns[:, :, None], columns[:, None], self._residuals.hessians(z, -duals))


class Costs(Part):
    """Linear and soft rows, as a part of the objective."""

    def __init__(self, listing: Listing, columns: Motion) -> None:
        self._listing, self._residuals = listing, Residuals(listing, columns)

    def objective(self, z: Array) -> float:
        return float(self._activated(self._residuals.values(z))[0].sum())

    def add_gradient(self, z: Array, gradient: Array) -> None:
        values, gradients = self._residuals.with_gradients(z)
        np.add.at(
            gradient, self._residuals.columns, self._activated(values)[1, :, None] * gradients
        )

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        values, gradients = self._residuals.with_gradients(z)
        (_, slopes, stiffness), columns = factor * self._activated(values), self._residuals.columns
        bends = stiffness[:, None, None] * gradients[:, :, None] * gradients[:, None]
        yield Block(
            columns[:, :, None], columns[:, None], bends + self._residuals.hessians(z, slopes)
        )

    def _activated(self, values: Array) -> Array:
        listing, activation = self._listing, self._listing.rows.activation
        assert not isinstance(activation, Hard)
        return listing.weight * activation.derivatives(values, listing.width)
