"""What a force's numbers are made from."""

from typing import NamedTuple

import numpy as np

from herd_solver.geometry.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Model


class Setting(NamedTuple):
    model: Model
    evaders: int
    drivers: int
    units: Units
    limits: Limits
    """For its solid walls."""

    def each_driver(self, number: float) -> Array:
        return np.full(self.drivers, number)

    @property
    def spacing2(self) -> float:
        return (self.model.spacing_for(self.evaders) / self.units.length) ** 2
