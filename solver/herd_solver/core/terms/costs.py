"""The paper's cost: ∫ herd · mean|x − target|² + effort · mean|u|² + driver · mean|y − target|²."""

from collections.abc import Iterator
from dataclasses import dataclass

from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.measures import Outside, Square
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.goals import Goals
from herd_solver.problem.checks import Array


@dataclass(frozen=True, eq=False)
class Miss(Term):
    """The mean of each evader's squared distance from its goal."""

    name = "herd"
    weight: float
    goals: Goals

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        weights = self.weight * problem.grid.running
        return misses(problem, self.goals, weights, problem.herd.weights)


def misses(
    problem: OptimalControlProblem, goals: Goals, weights: Array, shares: Array
) -> Iterator[Rows]:
    """The rows of the evaders' squared distances from `goals`.

    `weights` has a factor for each node, and `shares` one for each evader.
    """
    for path, region, own in goals.each(problem.herd):
        to_point = Residual(Of.EVADER, Square(), origin=path[problem.grid.nodes, None])
        residual = Residual(Of.EVADER, Outside(region)) if region else to_point
        yield Rows(residual, weights, shares=own * shares)


@dataclass(frozen=True, eq=False)
class Effort(Term):
    """The mean of each driver's squared speed."""

    name = "effort"
    weight: float

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        weights = self.weight / len(problem.drivers) * problem.grid.from_nodes
        yield Rows(Residual(Of.DRIVER_VELOCITY, Square()), weights)


@dataclass(frozen=True, eq=False)
class DriverMiss(Term):
    """The mean of each driver's squared distance from the target."""

    name = "driver"
    weight: float
    path: Array
    """The position of the target's point at every fine step."""

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        residual = Residual(Of.DRIVER, Square(), origin=self.path[problem.grid.nodes, None])
        yield Rows(residual, self.weight / len(problem.drivers) * problem.grid.running)
