"""The least distance between two drivers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from herd_solver.forces.setting import Setting
from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.checks import Array
from herd_solver.residuals.activations import Hard
from herd_solver.residuals.measures import Length
from herd_solver.residuals.rows import AT_LEAST, Residual, Rows
from herd_solver.residuals.subjects import Of, pairs
from herd_solver.terms.acceleration import Acceleration
from herd_solver.terms.limit import DRIVER_WIDTH, DriverLimit
from herd_solver.terms.speed import Speed

_FIRST = 5.0
"""Drivers push best from one spot, so this limit binds as hard as the cost pulls."""


class Separation(DriverLimit):
    name = "separation"

    @classmethod
    def of(cls, setting: Setting) -> Self:
        least = (setting.limits.separation or 0.0) / setting.units.length
        return cls(Residual(Of.DRIVER_PAIR, Length(), least, AT_LEAST))

    @property
    def least(self) -> float:
        return float(self.residual.bound)

    def rows(self, problem: Discrete) -> Iterator[Rows]:
        """Those who start too close get the time that they need to part."""
        times, two = problem.grid.times[1:, None], pairs(len(problem.drivers))
        speeds = np.minimum(problem[Speed].bound, problem[Acceleration].bound * times / 2)
        parted = np.vstack([np.zeros(len(two)), (speeds * times)[:, two].mean(axis=2) / 2])
        least = np.minimum(self.least, _gaps(problem) + parted)
        hard = Hard(DRIVER_WIDTH, _FIRST)
        yield Rows(self.residual, problem.grid.into_nodes, hard, imposed=least, swept=True)

    def tightened(self, factor: float, guard: float) -> Self:
        return replace(self, residual=self.residual._replace(bound=factor * self.least + 2 * guard))

    def explain(self, by: str, problem: Discrete) -> str:
        if _gaps(problem).min() < self.least:
            return (
                f"Two drivers start closer than their separation, and lack {by} of it as they part."
            )
        return f"Two drivers close in too fast to keep their separation, and will lack {by} of it."


def _gaps(problem: Discrete) -> Array:
    one, other = problem.drivers[pairs(len(problem.drivers)).T]
    return np.linalg.norm(one - other, axis=1)  # type: ignore[no-any-return]
