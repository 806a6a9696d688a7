"""The cost of a herd's being spread out, or calm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.measures import Identity, Length
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.tasks.shaping.blur import alarming
from herd_solver.tasks.shaping.tracking import Tracking

_STRAYED = 3.0
"""How far a calm evader counts as having strayed, in what it would wander while it is fetched."""

_LEAST_STRAYED = 0.5
"""The least that it counts as having strayed, in reaches.

With this bound alone, sheep that never rest are now and then lost.
"""

_CORE = 0.25
"""An evader within this many reaches of the centre is as good as gathered."""


@dataclass(frozen=True, eq=False)
class Gathering(Term):
    """Where only a driver holds a herd together, being apart or calm costs like being farther off.

    The prediction has calm evaders stay put, so a driver would see no harm in leaving them. The
    cost of calm lasts until the farthest could be home: from then on, leaving them is the aim.

    A straggler is worth as much as the flock, but a flock that is left calm sheds more stragglers
    the larger it is. So its size weighs in, unless the flock has to be left while another mob is
    fetched.
    """

    name = "gathering"
    on_spread: float
    """The weight of an evader's distance from the herd's centre."""
    on_calm: float
    """The weight of an evader's being calm."""
    until: float
    """The time by which the cost of being calm has faded out."""

    @classmethod
    def of(cls, problem: OptimalControlProblem) -> "Gathering":
        scales, herd, miss = problem.scales, problem.herd, problem[Tracking]
        target = miss.aims.points(herd).mean(axis=0)
        strayed = _STRAYED * scales.wander * math.sqrt(2 * len(target) / scales.push_rate)
        strayed = max(strayed, _LEAST_STRAYED * scales.reach)
        centre = herd.weights @ herd.x / herd.weights.sum()
        away = centre - target + 1e-9
        ends = np.array([centre, centre + strayed * away / np.linalg.norm(away)])
        region = miss.aims.regions[0]
        here, there = region.costs(ends) if region else ((ends - target) ** 2).sum(axis=1)
        loss = miss.weight * max(float(there - here), 0.0)
        farthest = math.sqrt(miss.aims.costs(herd, herd.x).max())
        until = farthest / (scales.push_rate * scales.reach) + 1e-9
        return cls(loss / strayed, alarming(problem) * loss, until)

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        time, stakes = problem.grid.running, problem[Tracking].stakes(problem)
        spread = Residual(Of.EVADER_FROM_CENTRE, Length(_CORE * problem.reach))
        yield Rows(spread, self.on_spread * time, shares=stakes)
        split = problem[Tracking].assigned is not None
        calm = stakes if split else np.sqrt(stakes * problem.herd.weights)
        calm = calm * stakes.sum() / calm.sum()
        fade = np.clip(2 - 2 * problem.grid.times / self.until, 0.0, 1.0)
        yield Rows(
            Residual(Of.EVADER_CALM, Identity()),
            self.on_calm * time * fade,
            shares=calm,
        )
