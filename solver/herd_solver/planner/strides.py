"""A cost on long strides.

A long step sees a driver only at its ends, so a leap across the herd would otherwise cost nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.measures import Square
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.costs import Miss

_PRICE = 0.05
"""The weight of strides, as a share of the herd's weight.

On the paper's herd, a third of this and twice it both give worse plans.
"""


@dataclass(frozen=True, eq=False)
class Strides(Term):
    """The mean square of the way that a driver goes unseen within a step."""

    name = "strides"
    weight: float
    seen: float
    """The time in each step that does not count: one `dt`, so that a fine grid pays nothing."""

    @classmethod
    def of(cls, problem: OptimalControlProblem) -> "Strides":
        return cls(_PRICE * problem[Miss].weight, problem.grid.dt)

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        lengths = problem.grid.from_nodes
        weights = self.weight / len(problem.drivers) * lengths * (lengths - self.seen) ** 2
        yield Rows(Residual(Of.DRIVER_VELOCITY, Square()), weights)
