"""The paper's cost: ∫ herd · mean|x − target|² + effort · mean|u|² + driver · mean|y − target|²."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.measures import Outside, Square
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.goals import Goals, References
from herd_solver.problem.checks import Array

_MOST_EMPHASISED = 1024
"""Evaders, since the work grows with their square."""


@dataclass(frozen=True, eq=False)
class Miss(Term):
    """Each evader's squared distance from its goal. The fields after that are a planner's."""

    weight: float
    goals: Goals
    references: References | None = None
    """What it tracks instead, on the way to them."""
    terminal: float = 0.0
    """The terminal weight: the herd's last miss counts for this much longer."""
    cluster_radius: float = 0.0
    """If not 0, evaders within about this distance of each other count as one."""

    @property
    def aims(self) -> Goals:
        return self.references or self.goals

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        weights, stakes = self.weight * problem.grid.running, self.stakes(problem)
        weights[-2] += self.weight * self.terminal
        for path, region, own in self.aims.each(problem.herd):
            to_point = Residual(Of.EVADER, Square(), origin=path[problem.grid.nodes, None])
            residual = Residual(Of.EVADER, Outside(region)) if region else to_point
            yield Rows(residual, weights, shares=own * stakes)

    def stakes(self, problem: OptimalControlProblem) -> Array:
        """Each evader's share, by which a straggler can count as much as the flock."""
        herd, attention = problem.herd, problem.attention
        if not self.cluster_radius or len(herd) > _MOST_EMPHASISED:
            return attention
        apart = ((herd.x[:, None] - herd.x) ** 2).sum(axis=-1) / self.cluster_radius**2
        solitude: Array = 1 / (np.exp(-apart) @ herd.weights)
        return solitude * attention / (attention @ solitude)


@dataclass(frozen=True, eq=False)
class Effort(Term):
    weight: float

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        weights = self.weight / len(problem.drivers) * problem.grid.from_nodes
        yield Rows(Residual(Of.DRIVER_VELOCITY, Square()), weights)


@dataclass(frozen=True, eq=False)
class DriverMiss(Term):
    weight: float
    path: Array
    """Of the target's point, at every fine step."""

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        residual = Residual(Of.DRIVER, Square(), origin=self.path[problem.grid.nodes, None])
        yield Rows(residual, self.weight / len(problem.drivers) * problem.grid.running)
