"""Until a prediction has been checked, the herd is kept slow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.measures import Length
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.herd_speed import HerdSpeed

_GENTLE = 0.3
"""The speed that the herd may gain, as a share of what the drivers could give it in one τ."""

_GENTLE_FOR = 2.0
"""For how long the herd is kept slow, in τ. A push at the end of one τ still tells in the next."""


@dataclass(frozen=True, eq=False)
class SoftStart(HerdSpeed):
    """A limit on the herd's speed at first, in case it yields far more than the model says.

    The caller did not ask for this limit, so it is never reported as broken.
    """

    name = "soft_start"
    until: float = 0.0

    @classmethod
    def over(cls, problem: OptimalControlProblem, tau: float) -> "SoftStart":
        scales, pieces = problem.scales, problem.motion(problem.still)
        own = max(float(np.linalg.norm(v, axis=-1).max()) for _, _, v in pieces)
        pushed = scales.push * tau / (problem.forces.response.inertia + scales.drag * tau)
        residual = Residual(Of.EVADER_VELOCITY, Length(), own + _GENTLE * pushed)
        return cls(residual, until=_GENTLE_FOR * tau)

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        rows = self.priced(problem, self.residual)
        yield rows._replace(weights=rows.weights * (problem.grid.times <= self.until))
