"""The evaders that a computation follows: every one, or weighted representatives."""

from dataclasses import dataclass

import numpy as np

from herd_solver.geometry.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.state import State


@dataclass(frozen=True, eq=False)
class Herd:
    x: Array
    v: Array
    weights: Array
    """Each one's share of the whole herd. They add up to 1, unless some are left out."""
    radii: Array
    """How far from each one the evaders that it stands for may be."""
    population: int
    """The true number of evaders."""
    clustered: bool = False
    """Whether these stand for others. If not, and they are fewer, the rest are left out."""

    @classmethod
    def of(cls, state: State, units: Units) -> "Herd":
        count = len(state.evaders)
        x, v = units.position(state.evaders), state.velocities / units.speed
        return cls(x, v, np.full(count, 1 / count), np.zeros(count), count)

    def __len__(self) -> int:
        return len(self.x)

    @property
    def masses(self) -> Array:
        """The factor on each one's force that keeps a mean over partners unbiased.

        It is 1 where every evader stands for itself.
        """
        if not self.clustered:
            return np.ones(len(self))
        return self.weights * (len(self) - 1) * self.population / (self.population - 1)
