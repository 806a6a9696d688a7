"""A driver's top acceleration, counted from its velocity now."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.forces.setting import Setting
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.activations import Hard
from herd_solver.core.residuals.measures import Length
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of, spans
from herd_solver.core.terms.limit import DriverLimit
from herd_solver.problem.checks import Array
from herd_solver.problem.sampling import interpolated

_FIRST = 0.3
"""The multiplier that a descent starts with."""
_WIDTH = 0.05
"""The width of the hard activation, as a share of the top acceleration."""


class Acceleration(DriverLimit):
    name = family = "acceleration"

    @classmethod
    def of(cls, setting: Setting) -> Self:
        most = setting.envelope.in_force.max_acceleration
        return cls(Residual(Of.DRIVER_ACCELERATION, Length(), most / setting.units.acceleration))

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        hard = Hard(_WIDTH * self.bound, _FIRST)
        yield Rows(self.residual, np.append(spans(problem.grid.length), 0.0), hard)

    def tightened(self, factor: float, guard: float, berth: float) -> Self:
        return replace(self, residual=self.residual._replace(bound=self.bound / factor))

    def explain(self, by: str, problem: OptimalControlProblem) -> str:
        return "A driver starts too far above max_speed to get down to it within max_acceleration."


def on_finer_grid(problem: OptimalControlProblem, path: Array, fine: Grid) -> Array:
    """Resample a path from the problem's grid to the grid `fine`.

    If acceleration is limited, the velocities are interpolated, so that the path has no corners.
    """
    grid = problem.grid
    if not problem[Acceleration].binds:
        return grid.resample(path, fine.nodes)
    times = np.append(-fine.dt / 2, grid.times[1:] - grid.length / 2)
    known = np.concatenate([[problem.driver_velocities], grid.velocities(path)])
    wanted = fine.times[1:] - fine.length / 2
    velocities = interpolated(wanted, times, known.reshape(len(known), -1))
    return fine.path(problem.drivers, velocities.reshape(-1, *problem.drivers.shape))
