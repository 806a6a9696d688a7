"""The list of the limits. A new one is a file, a field of one of these tuples, and a line below."""

from collections.abc import Iterator
from typing import NamedTuple

from herd_solver.compiled.jit import inline
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.acceleration import Acceleration
from herd_solver.limits.acceleration import penalise as penalise_acceleration
from herd_solver.limits.driver_zones import DriverZones
from herd_solver.limits.driver_zones import penalise as penalise_driver_zones
from herd_solver.limits.hazards import Hazards
from herd_solver.limits.hazards import penalise as penalise_hazards
from herd_solver.limits.herd_speed import HerdSpeed
from herd_solver.limits.herd_speed import penalise as penalise_herd_speed
from herd_solver.limits.lagrangian import Sweep
from herd_solver.limits.min_distance import MinDistance
from herd_solver.limits.min_distance import penalise as penalise_min_distance
from herd_solver.limits.rows import Rows
from herd_solver.limits.separation import Separation
from herd_solver.limits.separation import penalise as penalise_separation
from herd_solver.limits.speed import Speed
from herd_solver.limits.speed import penalise as penalise_speed
from herd_solver.model.adjoint import Costates
from herd_solver.model.dynamics import System


class OnDrivers(NamedTuple):
    """These are promised, and have multipliers: see `lagrangian.py`."""

    speed: Speed
    acceleration: Acceleration
    separation: Separation
    driver_zones: DriverZones

    @classmethod
    def of(cls, problem: Discrete) -> "OnDrivers":
        return cls._make(limit.of(problem) for limit in cls.__annotations__.values())

    def take_over(self, other: "OnDrivers") -> None:
        """Its multipliers and their estimates, which must be for the same grid."""
        for name in self._fields:
            getattr(self, name).floats()[0][...] = getattr(other, name).floats()[0]


class OnEvaders(NamedTuple):
    """These have a price: see `soft.py`."""

    hazards: Hazards
    min_distance: MinDistance
    herd_speed: HerdSpeed

    @classmethod
    def of(cls, problem: Discrete) -> "OnEvaders":
        return cls._make(limit.of(problem) for limit in cls.__annotations__.values())


def rows_of(limits: OnDrivers | OnEvaders, problem: Discrete, layout: Layout) -> Iterator[Rows]:
    return (rows for limit in limits for rows in limit.rows(problem, layout) if len(rows.lower))


@inline
def penalise_evaders(
    limits: OnEvaders,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
) -> float:
    """The terms at node n ≥ 1."""
    where = sweep, system, costates, n, row, backward
    value = penalise_hazards(limits.hazards, *where)
    value += penalise_min_distance(limits.min_distance, *where)
    return value + penalise_herd_speed(limits.herd_speed, *where)


@inline
def penalise_drivers(limits: OnDrivers, sweep: Sweep, backward: bool, measure: bool) -> float:
    """The terms over the whole path. To `measure` notes the multipliers and residuals too."""
    value = penalise_speed(limits.speed, sweep, backward, measure)
    value += penalise_acceleration(limits.acceleration, sweep, backward, measure)
    value += penalise_separation(limits.separation, sweep, backward, measure)
    return value + penalise_driver_zones(limits.driver_zones, sweep, backward, measure)
