"""A limit on the evaders' speed, so that they are walked and not run."""

import math
from typing import Self

from herd_solver.core.forces.setting import Setting
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.measures import Length
from herd_solver.core.residuals.rows import Residual
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.limit import EvaderLimit


class HerdSpeed(EvaderLimit):
    name, family = "herd_speed", "speed"

    @classmethod
    def of(cls, setting: Setting) -> Self:
        most = (setting.limits.max_herd_speed or math.inf) / setting.units.speed
        return cls(Residual(Of.EVADER_VELOCITY, Length(), most))

    def explain(self, by: str, problem: OptimalControlProblem) -> str:
        return f"No plan was found that keeps max_herd_speed: an evader will pass it by {by}."
