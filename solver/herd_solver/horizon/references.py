"""Reference trajectories: points that run ahead of the herd along its route."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array


@dataclass(frozen=True, eq=False)
class References:
    """One for each group of evaders that has a way of its own."""

    paths: Array
    """Fine steps × groups × d."""
    members: Array
    """Where the evaders are. Any that stands for some of them is in the nearest one's group."""
    groups: NDArray[np.int64]
    approaches: list[Array]
    """For each driver, the corners on its way to the herd: none, if it can go straight."""
    fetched: int | None = None
    """The group that the drivers go for, while the others wait."""

    def of(self, evaders: Array, nodes: NDArray[np.int64]) -> Array:
        """Nodes × (evaders, or 1 if there is one group) × d."""
        if self.paths.shape[1] == 1:
            return self.paths[nodes]
        return self.paths[nodes][:, self.groups_of(evaders)]

    def groups_of(self, evaders: Array) -> NDArray[np.int64]:
        return self.groups[((evaders[:, None] - self.members) ** 2).sum(axis=-1).argmin(axis=1)]  # type: ignore[no-any-return]
