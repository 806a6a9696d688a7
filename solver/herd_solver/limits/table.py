"""The list of the limits. A new one is a file, a field of `Penalties`, and a line below."""

from collections.abc import Iterator
from typing import NamedTuple

from herd_solver.compiled.jit import inline
from herd_solver.limits.acceleration import Acceleration
from herd_solver.limits.acceleration import press as press_acceleration
from herd_solver.limits.driver_zones import DriverZones
from herd_solver.limits.driver_zones import press as press_driver_zones
from herd_solver.limits.evader_zones import EvaderZones
from herd_solver.limits.evader_zones import press as press_evader_zones
from herd_solver.limits.min_distance import MinDistance
from herd_solver.limits.min_distance import press as press_min_distance
from herd_solver.limits.pressure import PRESSURE, Sweep
from herd_solver.limits.rows import Rows
from herd_solver.limits.separation import Separation
from herd_solver.limits.separation import press as press_separation
from herd_solver.limits.speed import Speed
from herd_solver.limits.speed import press as press_speed
from herd_solver.limits.stride import retreat_strides
from herd_solver.model.adjoint import Costates
from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import System
from herd_solver.model.layout import Layout

_ON_EVADERS = "evader_zones", "min_distance"


class Penalties(NamedTuple):
    speed: Speed
    acceleration: Acceleration
    separation: Separation
    driver_zones: DriverZones
    evader_zones: EvaderZones
    min_distance: MinDistance

    @classmethod
    def of(cls, problem: Discrete) -> "Penalties":
        return cls._make(limit.of(problem) for limit in cls.__annotations__.values())

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        return (rows for limit in self for rows in limit.rows(problem, layout) if len(rows.lower))

    def take_over(self, other: "Penalties") -> None:
        """Its multipliers and pressures, which must be for the same grid and herd."""
        for name in self._fields:
            getattr(self, name).floats()[0][...] = getattr(other, name).floats()[0]

    def take_over_drivers(self, other: "Penalties") -> None:
        """Likewise from another herd, whose pressures on evaders say nothing about this one's."""
        for name in self._fields:
            ours, theirs = (getattr(one, name).floats()[0] for one in (self, other))
            ours[...] = 0.0 if name in _ON_EVADERS else theirs

    @property
    def on_evaders(self) -> float:
        """The highest pressure on any, at the last survey."""
        limits = (getattr(self, name) for name in _ON_EVADERS)
        return float(max(limit.floats()[0][PRESSURE].max(initial=0.0) for limit in limits))


@inline
def press_evaders(
    penalties: Penalties,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
    survey: bool,
) -> float:
    """The terms at node n ≥ 1. A `survey` also notes the pressures and the unrest."""
    where = sweep, system, costates, n, row, backward, survey
    value = press_evader_zones(penalties.evader_zones, *where)
    return value + press_min_distance(penalties.min_distance, *where)


@inline
def press_drivers(penalties: Penalties, sweep: Sweep, backward: bool, survey: bool) -> float:
    """The terms over the whole path. Going `backward`, this comes after the evaders'."""
    value = press_speed(penalties.speed, sweep, backward, survey)
    value += press_acceleration(penalties.acceleration, sweep, backward, survey)
    value += press_separation(penalties.separation, sweep, backward, survey)
    value += press_driver_zones(penalties.driver_zones, sweep, backward, survey)
    if backward:
        retreat_strides(sweep)
    return value
