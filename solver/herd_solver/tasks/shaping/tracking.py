"""The cost of the herd's miss, as a task shapes it: along a route, and with weights of its own."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.rows import Rows
from herd_solver.core.terms.costs import Miss, misses
from herd_solver.core.terms.goals import Goals
from herd_solver.problem.checks import Array, Indices

_MOST_EMPHASISED = 1024
"""The most evaders among which stragglers get more weight. The work grows with their square."""


@dataclass(frozen=True, eq=False)
class References(Goals):
    """For each mob that has a way of its own, a point that runs ahead of it along that way."""

    members: Herd
    """A sample of the evaders. Any other is in the mob of the nearest member that has its goal."""
    mobs: Indices
    """The mob of each of `members`."""
    approaches: list[Array]
    """For each driver, the corners on its way to the herd: none, if it can go straight."""
    assigned: Indices | None = None
    """The mob that each driver goes for, if the herd is split."""
    waiting: float = 1.0
    """The weight of a mob that has no driver, relative to one that has."""

    def labels(self, herd: Herd) -> Indices:
        if len(self.regions) == 1:
            return np.zeros(len(herd), np.int64)
        return self.mobs[self.members.nearest(herd)]


@dataclass(frozen=True, eq=False)
class Tracking(Miss):
    """The cost that takes the place of the stated `Miss`. With its defaults, it is the same."""

    references: References | None = None
    """The route's references. Initial guesses follow them, whether or not the cost does."""
    led: bool = False
    """Whether the cost tracks those references, instead of the goals."""
    terminal: float = 0.0
    """The terminal weight: the herd's last miss counts for this much longer."""
    cluster_radius: float = 0.0
    """If not 0, evaders within about this distance of each other count as one."""

    @property
    def aims(self) -> Goals:
        """What the cost draws the herd to: the references if it is `led`, or else the goals."""
        return self.references if self.references and self.led else self.goals

    @property
    def assigned(self) -> Indices | None:
        """The mob that each driver goes for, if the herd is split."""
        return self.references.assigned if self.references else None

    @property
    def has_squads(self) -> bool:
        """Whether the drivers go for more than one mob."""
        return self.assigned is not None and bool(np.ptp(self.assigned))

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        weights = self.weight * problem.grid.running
        weights[-2] += self.weight * self.terminal
        return misses(problem, self.aims, weights, self.stakes(problem))

    def charges(self, problem: OptimalControlProblem) -> NDArray[np.bool_]:
        """Drivers × evaders: whether that driver has to see to that evader."""
        if self.references is None or self.assigned is None:
            return np.ones((len(problem.drivers), len(problem.herd)), bool)
        return self.references.labels(problem.herd) == self.assigned[:, None]  # type: ignore[no-any-return]

    def attention(self, problem: OptimalControlProblem) -> Array:
        """The evaders' weights, with those of a mob that waits its turn made less."""
        weights, references = problem.herd.weights, self.references
        if references is None or self.assigned is None or references.waiting == 1:
            return weights
        stakes = weights * np.where(self.charges(problem).any(axis=0), 1, references.waiting)
        return stakes * (weights.sum() / stakes.sum())  # type: ignore[no-any-return]

    def stakes(self, problem: OptimalControlProblem) -> Array:
        """Each evader's share of the cost, by which a straggler can count as much as the flock."""
        herd, attention = problem.herd, self.attention(problem)
        if not self.cluster_radius or len(herd) > _MOST_EMPHASISED:
            return attention
        apart = ((herd.x[:, None] - herd.x) ** 2).sum(axis=-1) / self.cluster_radius**2
        solitude: Array = 1 / (np.exp(-apart) @ herd.weights)
        return solitude * attention / (attention @ solitude)
