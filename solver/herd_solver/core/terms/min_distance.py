"""Drivers keep their distance from evaders."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from herd_solver.core.forces.setting import Setting
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.measures import Length
from herd_solver.core.residuals.rows import AT_LEAST, Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.problem.checks import Array


class MinDistance(EvaderLimit):
    name = "min_distance"

    @classmethod
    def of(cls, setting: Setting) -> Self:
        least = setting.envelope.min_distance / setting.units.length
        return cls(Residual(Of.EVADER_FROM_DRIVER, Length(), least, AT_LEAST))

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        """The rows of every driver that has a distance to keep: one that flies high has none."""
        yield self.priced(problem, self.residual)._replace(imposed=self._unless_free(self.bound))

    def _unless_free(self, values: Array) -> Array:
        return np.where(self.bound > 0, values, np.inf)

    def room(self, problem: OptimalControlProblem) -> Array:
        gaps2 = ((problem.drivers[:, None] - problem.herd.x) ** 2).sum(axis=-1)
        return self._unless_free(np.sqrt(np.maximum(gaps2.T - self.bound**2, 0.0))).T

    def explain(self, by: str, problem: OptimalControlProblem) -> str:
        lacking = f"a driver and an evader will lack {by} of it"
        return f"No plan was found that keeps min_distance: {lacking}."
