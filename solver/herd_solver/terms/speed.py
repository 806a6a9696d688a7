"""A driver's top speed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from herd_solver.forces.setting import Setting
from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.checks import Array
from herd_solver.residuals.activations import Hard
from herd_solver.residuals.measures import Length
from herd_solver.residuals.rows import Residual, Rows
from herd_solver.residuals.subjects import Of
from herd_solver.terms.keep_out import BERTH, DriverZones
from herd_solver.terms.limit import DriverLimit
from herd_solver.terms.min_distance import MinDistance

_WIDTH = 0.03
"""A share of the top speed."""


@dataclass(frozen=True, eq=False)
class Speed(DriverLimit):
    name = family = "speed"
    wary: bool
    """Whether there is anything that a first step could stride over."""

    @classmethod
    def of(cls, setting: Setting) -> Self:
        limits = setting.limits
        wary = bool(limits.min_distance or limits.arena or [*limits.zones_for("drivers")])
        most = setting.each_driver(limits.max_speed or math.inf) / setting.units.speed
        return cls(Residual(Of.DRIVER_VELOCITY, Length(), most), wary)

    @cached_property
    def binds(self) -> bool:
        return self.wary or bool(self.bound.min() < math.inf)

    def rows(self, problem: Discrete) -> Iterator[Rows]:
        caps = self.caps(problem)
        hard = Hard(_WIDTH * caps, problem.job.budget.first_speed_dual)
        yield Rows(self.residual, problem.grid.from_nodes, hard, imposed=caps)

    def caps(self, problem: Discrete) -> Array:
        """Nodes × drivers. A start is given, so there the room that it has limits the stride."""
        caps, y = np.tile(self.bound, (problem.grid.steps + 1, 1)), problem.drivers
        zones, distance = problem[DriverZones].places.pieces, problem[MinDistance]
        room = zones.clearances(y)[:, : zones.obstacles]
        if distance.binds:
            gaps2 = ((y[:, None] - problem.herd.x) ** 2).sum(axis=-1) - distance.bound[:, None] ** 2
            room = np.hstack([room, np.sqrt(np.maximum(gaps2, 0.0))])
        least = np.maximum(np.abs(room).min(axis=1, initial=math.inf), 2 * BERTH * problem.reach)
        caps[0] = np.minimum(caps[0], 2 * least / problem.grid.length[0])
        return caps

    def explain(self, by: str, problem: Discrete) -> str:
        return f"A driver will pass max_speed by {by}."
