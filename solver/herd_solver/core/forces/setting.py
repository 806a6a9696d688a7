"""The inputs from which every force and every limit works out its numbers."""

from dataclasses import dataclass
from functools import cached_property

from herd_solver.core.geometry.units import Units
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Model
from herd_solver.problem.team import Envelope, Team


@dataclass(frozen=True, eq=False)
class Setting:
    model: Model
    evaders: int
    drivers: int
    units: Units
    limits: Limits
    """The request's limits. Of these, the forces read only the solid walls."""
    team: Team = ()

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope.of(self.limits, self.team, self.drivers)

    @property
    def spacing2(self) -> float:
        return (self.model.spacing_for(self.evaders) / self.units.length) ** 2
