"""A cost on moving the drivers away from a given path."""

from collections.abc import Iterator

import numpy as np

from herd_solver.model.layout import Layout
from herd_solver.problem.checks import Array
from herd_solver.transcription.nlp import Block, Part


class Anchor(Part):
    """½ · stiffness · Σ |y − path|²: a proximal term.

    Far ahead, the cost hardly minds where a driver is. Without this, Newton's steps wander along
    those valleys from one limit to the next, for gains in the fifth digit.
    """

    def __init__(self, layout: Layout, path: Array, stiffness: float) -> None:
        self._columns, self._path, self._stiffness = layout.y[1:], path[1:], stiffness

    def objective(self, z: Array) -> float:
        return 0.5 * self._stiffness * float(((z[self._columns] - self._path) ** 2).sum())

    def add_gradient(self, z: Array, gradient: Array) -> None:
        gradient[self._columns] += self._stiffness * (z[self._columns] - self._path)

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        yield Block(self._columns, self._columns, np.full(1, factor * self._stiffness))
