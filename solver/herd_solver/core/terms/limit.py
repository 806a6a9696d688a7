"""The base classes of limits. Those on drivers are hard, and those on evaders have a price."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from herd_solver.core.forces.setting import Setting
from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.activations import Hard, Soft
from herd_solver.core.residuals.rows import AT_MOST, Residual, Rows
from herd_solver.core.residuals.subjects import Motion
from herd_solver.problem.checks import Array

DRIVER_WIDTH = 0.006
"""The width of the hard activation on a driver's position: a length in natural units."""


@dataclass(frozen=True, eq=False)
class Limit(Term):
    family: ClassVar[str] = "distance"
    """The name of the Pyomo model's list of constraints that holds this limit."""
    residual: Residual

    @classmethod
    def of(cls, setting: Setting) -> Self:
        """The limit as the request states it."""
        raise NotImplementedError

    def explain(self, by: str, problem: OptimalControlProblem) -> str:
        """A message that says why a plan breaks this limit. `by` is the amount, as text."""
        raise NotImplementedError

    @cached_property
    def bound(self) -> Array:
        return np.atleast_1d(self.residual.bound)

    @cached_property
    def binds(self) -> bool:
        bounds: list[float] = self.bound.tolist()
        return min(bounds) < math.inf if self.residual.sense == AT_MOST else max(bounds) > 0

    def violations(self, motion: Motion) -> Array:
        """The most by which the motion breaks this limit in each step."""
        return self.residual.violations(motion)

    def violation(self, motion: Motion) -> float:
        """The most by which the motion breaks this limit at any time, for a trajectory's score."""
        return float(self.violations(motion).max())

    def room(self, problem: OptimalControlProblem) -> Array:
        """Drivers × obstacles: how far each driver starts from what a long step could jump over."""
        return np.empty((len(problem.drivers), 0))


@dataclass(frozen=True, eq=False)
class DriverLimit(Limit):
    def tightened(self, factor: float, guard: float, berth: float) -> Self:
        """This limit made stricter by `factor`, and by `guard` against rounding.

        A zone has no size to apply a factor to, and gets a `berth` in reaches instead. A path on a
        coarse grid needs that room, to keep the true limit on the fine grid.
        """
        return self


class Price(NamedTuple):
    """What it costs to break a limit on evaders, which makes that limit a soft one."""

    weight: float = 0.0
    """The price if the whole herd is beyond the limit, for each unit of time and of length.

    At 0 the limit is hard: the descents leave it out, and the NLP has it as constraints.
    """
    margin: Array | float = 0.0
    """Within this of the limit, the slope of the cost rises smoothly from 0."""
    on_walls: float = 0.0
    """The share of the weight that is charged at a solid wall."""
    toll: float = 0.0
    """The cost of a step across a hazard."""


@dataclass(frozen=True, eq=False)
class EvaderLimit(Limit):
    price: Price = Price()  # noqa: RUF009

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        yield self.priced(problem, self.residual)

    def priced(
        self, problem: OptimalControlProblem, residual: Residual, share: float = 1.0
    ) -> Rows:
        """The rows of `residual` at that share of the price, or hard rows if there is no price.

        Every evader counts alike, so a lone straggler is bound as a crowd's representative is. An
        excess of speed is priced as the length that it would gain over the whole horizon.
        """
        price, order = share * self.price.weight, residual.of.order
        activation = Soft(self.price.margin) if price else Hard()
        weights = (price or 1.0) * problem.duration**order * problem.grid.into_nodes
        return Rows(residual, weights, activation, 1 / len(problem.herd), swept=not order)
