"""Where each evader should be at each step: at a point, or anywhere in a region."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.geometry.region import Region
from herd_solver.core.geometry.units import Units
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.target import Target


@dataclass(frozen=True, eq=False)
class Goals:
    """The goals of the target's groups of evaders. A target without groups has one goal."""

    paths: Array
    """Each goal's point, as fine steps × goals × d, with both ends of the horizon."""
    regions: Sequence[Region | None]

    @classmethod
    def of(cls, targets: Sequence[Target], times: Array, units: Units) -> "Goals":
        paths = np.stack([units.position(target.at(times)) for target in targets], axis=1)
        return cls(paths, [Region.of(target, units) for target in targets])

    def labels(self, herd: Herd) -> Indices:
        """The index of each evader's goal."""
        return herd.goals

    def points(self, herd: Herd, step: int = -1) -> Array:
        """The point of each evader's goal at that fine step."""
        return self.paths[step, self.labels(herd)]  # type: ignore[no-any-return]

    def each(self, herd: Herd) -> Iterator[tuple[Array, Region | None, np.ndarray]]:
        """The path, the region and the evaders of every goal that has any."""
        labels = self.labels(herd)
        for goal, region in enumerate(self.regions):
            if (own := labels == goal).any():
                yield self.paths[:, goal], region, own

    def distances(self, herd: Herd, x: Array | None = None, step: int = -1) -> Array:
        """Each evader's distance from its goal at that fine step: negative within a region.

        Given `x`, the evaders are taken to be there.
        """
        x, result = herd.x if x is None else x, np.empty(len(herd))
        for path, region, own in self.each(herd):
            points = x[own]
            result[own] = (
                region.distances(points) if region else np.linalg.norm(points - path[step], axis=1)
            )
        return result

    def costs(self, herd: Herd, x: Array | None = None) -> Array:
        """Each evader's squared distance from its goal at the horizon's end: 0 within a region."""
        return np.maximum(self.distances(herd, x), 0.0) ** 2
