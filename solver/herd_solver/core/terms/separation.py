"""The least distance between two drivers."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from herd_solver.core.forces.setting import Setting
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.activations import Hard
from herd_solver.core.residuals.measures import Length
from herd_solver.core.residuals.rows import AT_LEAST, Residual, Rows
from herd_solver.core.residuals.subjects import Of, pairs
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.core.terms.limit import DRIVER_WIDTH, DriverLimit
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array

_FIRST = 5.0
"""The first multiplier. It is large because drivers push best from one and the same spot."""


class Separation(DriverLimit):
    name = "separation"

    @classmethod
    def of(cls, setting: Setting) -> Self:
        least = setting.envelope.separation[*pairs(setting.drivers).T] / setting.units.length
        return cls(Residual(Of.DRIVER_PAIR, Length(), least, AT_LEAST))

    @cached_property
    def binds(self) -> bool:
        return bool(self.bound.any())

    def table(self, drivers: int) -> Array:
        """The separation of every two drivers, as a symmetric matrix."""
        table = np.zeros((drivers, drivers))
        table[*pairs(drivers).T] = self.bound
        return table + table.T

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        """The rows of every pair. Two drivers that start too close get the time to part."""
        least, gaps = np.where(self.bound > 0, self.bound, np.inf), _gaps(problem)
        if len(close := np.flatnonzero(gaps < self.bound)):
            times, two = problem.grid.times[1:, None], pairs(len(problem.drivers))[close]
            speeds = np.minimum(problem[Speed].bound, problem[Acceleration].bound * times / 2)
            parted = np.vstack([np.zeros(len(two)), (speeds * times)[:, two].mean(axis=2) / 2])
            least = np.tile(least, (len(parted), 1))
            least[:, close] = np.minimum(self.bound[close], gaps[close] + parted)
        hard = Hard(DRIVER_WIDTH, _FIRST)
        yield Rows(self.residual, problem.grid.into_nodes, hard, imposed=least, swept=True)

    def tightened(self, factor: float, guard: float, berth: float) -> Self:
        least = factor * self.bound + 2 * guard * (self.bound > 0)
        return replace(self, residual=self.residual._replace(bound=least))

    def explain(self, by: str, problem: OptimalControlProblem) -> str:
        if (_gaps(problem) < self.bound).any():
            return (
                f"Two drivers start closer than their separation, and lack {by} of it as they part."
            )
        return f"Two drivers close in too fast to keep their separation, and will lack {by} of it."


def _gaps(problem: OptimalControlProblem) -> Array:
    one, other = problem.drivers[pairs(len(problem.drivers)).T]
    return np.linalg.norm(one - other, axis=1)  # type: ignore[no-any-return]
