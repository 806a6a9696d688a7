"""The evaders that a computation follows: every one, or weighted representatives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from herd_solver.core.geometry.units import Units
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.state import State


@dataclass(frozen=True, eq=False)
class Herd:
    x: Array
    v: Array
    weights: Array
    """Each evader's share of the whole herd. They add up to 1, unless some are left out."""
    radii: Array
    """How far from each representative the evaders that it stands for may be."""
    goals: Indices
    """The index of each evader's goal."""
    yields: Array
    """Each evader's factor on a driver's push."""
    population: int
    """The true number of evaders."""
    clustered: bool = False
    """Whether these are representatives. If not, any evaders that are missing are left out."""

    @classmethod
    def of(cls, state: State, units: Units, goals: Indices | None = None) -> "Herd":
        count = len(state.evaders)
        x, v = units.position(state.evaders), state.velocities / units.speed
        goals = np.zeros(count, np.int64) if goals is None else goals
        return cls(x, v, np.ones(count) / count, np.zeros(count), goals, np.ones(count), count)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, some: Any) -> "Herd":
        names = "x", "v", "weights", "radii", "goals", "yields"
        return replace(self, **{name: getattr(self, name)[some] for name in names})

    def nearest(self, others: "Herd") -> Indices:
        """For each of the `others`, the index of the nearest evader here.

        It is one with the same goal, if any has that goal.
        """
        gaps = ((others.x[:, None] - self.x) ** 2).sum(axis=-1)
        return (gaps + 1e100 * (others.goals[:, None] != self.goals)).argmin(axis=1)  # type: ignore[no-any-return]

    @property
    def masses(self) -> Array:
        """The factor on each representative's force that keeps a mean over partners unbiased.

        It is 1 where every evader stands for itself.
        """
        if not self.clustered:
            return np.ones(len(self))
        return self.weights * (len(self) - 1) * self.population / (self.population - 1)
