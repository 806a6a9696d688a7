"""The herd is kept together: no evader is left behind, or split off, far from its centre."""

import math
from typing import Self

from herd_solver.core.forces.setting import Setting
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.measures import Length
from herd_solver.core.residuals.rows import Residual
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.limit import EvaderLimit


class Spread(EvaderLimit):
    name = "spread"

    @classmethod
    def of(cls, setting: Setting) -> Self:
        most = (setting.limits.max_spread or math.inf) / setting.units.length
        return cls(Residual(Of.EVADER_FROM_CENTRE, Length(), most))

    def explain(self, by: str, problem: OptimalControlProblem) -> str:
        return f"No plan was found that keeps max_spread: an evader will pass it by {by}."
