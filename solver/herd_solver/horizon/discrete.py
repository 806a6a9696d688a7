"""The horizon problem in the form that every method solves."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Packs, blocks_for, to_packs
from herd_solver.compiled.packs import LANES
from herd_solver.forces.table import Forces
from herd_solver.geometry.boundaries import Boundaries
from herd_solver.geometry.region import Region
from herd_solver.geometry.units import Units
from herd_solver.geometry.zones import Zones
from herd_solver.horizon.job import Job
from herd_solver.horizon.references import References
from herd_solver.model.grid import Grid
from herd_solver.model.herd import Herd
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import Scales

_WAITING = 1e-3
"""The weight of a group that waits, beside one that is being fetched."""


class Weights(NamedTuple):
    """Of the cost's terms. Each multiplies a mean over evaders or over drivers."""

    herd: float
    effort: float
    driver: float
    rendezvous: float = 0.0
    """On the drivers' squared distance from `Discrete.rendezvous` at the last node."""
    spread: float = 0.0
    """On the evaders' distance from their centre, in a herd that scatters unless it is alarmed."""
    calm: float = 0.0
    """On their being calm, in such a herd. It fades out by the time `calm_until`."""
    calm_until: float = 1.0
    cluster_radius: float = 0.0
    """If not 0, evaders within about this distance of each other count as one."""
    terminal: float = 0.0
    """The terminal weight: the herd's last miss counts for this much longer."""


class Caution(NamedTuple):
    """What a planner pays to keep evaders within their limits: see `limits/soft.py`."""

    price: float = 0.0
    """At 0 they are not soft: the adjoint methods leave them out, and the NLP has them as rows."""
    from_hazards: float = 1.0
    from_drivers: float = 1.0
    """Two margins. This one is beyond `min_distance`."""
    on_walls: float = 0.0
    """The share of the price that solid edges have."""


_AS_GIVEN = Caution()


@dataclass(frozen=True, eq=False)
class Discrete:
    """A `Problem` in some units, for some evaders, on some grid and batch schedule.

    The unknown is the drivers' path: (K + 1) × M × d positions, of which the first is `drivers`.
    Planning stages derive cheaper variants with `dataclasses.replace`.
    """

    units: Units
    herd: Herd
    drivers: Array
    forces: Forces
    scales: Scales
    job: Job
    weights: Weights
    targets: Array
    """At every fine step, both ends included."""
    region: Region
    rendezvous: Array
    grid: Grid
    batch_size: int
    seed: int
    driver_zones: Zones
    hazards: Boundaries
    """What only the drivers can keep evaders out of. The solid walls are among the `forces`."""
    in_herds_way: Boundaries
    """Hazards, walls and fences alike, for routes and guesses to go round."""
    in_drivers_way: Boundaries
    max_speed: float
    """Infinite where there is no limit."""
    max_acceleration: float
    driver_velocities: Array
    """In the step before the first."""
    separation: float
    min_distance: float
    max_herd_speed: float
    guard: float
    """What a driver keeps clear of a limit that is promised, against rounding."""
    caution: Caution = _AS_GIVEN
    soft_start: tuple[float, float] = math.inf, 0.0
    """The soft start: a speed that the herd is kept to at first, and for how long."""
    references: References | None = None
    """Points that run ahead of the herd along its route."""
    tracking: bool = False
    """Whether the cost follows the `references`, and not only the guesses."""

    @classmethod
    def of(
        cls, problem: Problem, units: Units, batch_size: int, seed: int, time: float
    ) -> "Discrete":
        """The problem as it was asked, from `time` on: every evader, and steps of its own `dt`."""
        state, horizon, cost, limits = problem.state, problem.timing, problem.cost, problem.limits
        fences = problem.model.fences or ()
        gain = units.length**2 / units.cost_rate
        times = time + horizon.dt * np.arange(horizon.steps + 1)
        drivers, limits = units.position(state.drivers), limits.after(time - state.time)
        moving = (
            np.zeros_like(drivers) if state.driver_velocities is None else state.driver_velocities
        )
        # The caller adds the steps up in coordinates that may be in the millions.
        extent = np.abs(units.origin).max() / units.length + np.abs(drivers).max()
        return cls(
            units=units,
            herd=Herd.of(state, units),
            drivers=drivers,
            forces=Forces.of(problem.model, len(state.evaders), len(drivers), units, limits),
            scales=units.scales(problem.scales),
            job=Job.of(problem.scales, horizon, problem.target.region is not None),
            weights=Weights(
                cost.herd * gain, problem.effort * gain / units.time**2, cost.driver * gain
            ),
            targets=units.position(problem.target.at(times)),
            region=Region.of(problem.target, units),
            rendezvous=drivers,
            grid=Grid.uniform(horizon.steps, horizon.dt / units.time),
            batch_size=batch_size,
            seed=seed,
            driver_zones=Zones.of(limits.zones_for("drivers"), limits.arena, units),
            hazards=Boundaries.of(*limits.for_evaders(solid=False), units),
            in_herds_way=Boundaries.of(
                [*limits.zones_for("evaders"), *fences], limits.arena, units
            ),
            in_drivers_way=Boundaries.of(limits.zones_for("drivers"), limits.arena, units),
            max_speed=(limits.max_speed or math.inf) / units.speed,
            max_acceleration=(limits.max_acceleration or math.inf) / units.acceleration,
            driver_velocities=moving / units.speed,
            separation=(limits.separation or 0.0) * (len(drivers) > 1) / units.length,
            min_distance=(limits.min_distance or 0.0) / units.length,
            max_herd_speed=(limits.max_herd_speed or math.inf) / units.speed,
            guard=1e-9 + horizon.steps * float(np.spacing(extent)),
        )

    @property
    def reach(self) -> float:
        return self.scales.reach

    @property
    def lead(self) -> float:
        """`dynamics.lead_of`, for Python."""
        return 0.0 if self.forces.response.implicit else self.grid.dt

    @property
    def still(self) -> Array:
        """The path on which no driver moves."""
        return np.tile(self.drivers, (self.grid.steps + 1, 1, 1))

    @property
    def herd_speeds(self) -> Array:
        """The most at each node."""
        speed, until = self.soft_start
        return np.minimum(np.where(self.grid.times <= until, speed, math.inf), self.max_herd_speed)

    @property
    def limits_evaders(self) -> bool:
        return bool(
            self.in_herds_way.total
            or self.min_distance
            or min(self.max_herd_speed, self.soft_start[0]) < math.inf
        )

    @property
    def limits_drivers(self) -> bool:
        capped = min(self.max_speed, self.max_acceleration) < math.inf
        return bool(capped or self.driver_zones.total or self.separation)

    @property
    def driver_margin(self) -> float:
        """Half of what a driver keeps clear of a keep-out zone even at rest."""
        return 0.03 * self.reach

    @property
    def attention(self) -> Array:
        """The evaders' weights, of which a group that is being fetched has nearly all."""
        weights, references = self.herd.weights, self.references
        if references is None or references.fetched is None or not self.job.others_wait:
            return weights
        stakes = weights * np.where(
            references.groups_of(self.herd.x) == references.fetched, 1.0, _WAITING
        )
        return stakes * (weights.sum() / stakes.sum())  # type: ignore[no-any-return]

    def aims(self, tracking: bool) -> Array:
        """Each evader's target at each node: nodes × (evaders, or 1 for all) × d."""
        if not tracking or self.references is None:
            return self.targets[self.grid.nodes, None]
        return self.references.of(self.herd.x, self.grid.nodes)

    def packed_aims(self, tracking: bool) -> Packs:
        aims = self.aims(tracking)
        count = blocks_for(aims.shape[1]) * LANES
        rows = aims[:, np.minimum(np.arange(count), aims.shape[1] - 1)]
        return to_packs(rows.reshape(-1, aims.shape[2])).reshape(len(aims), -1)

    @cached_property
    def ramp(self) -> Array:
        """The part of its radius that a representative keeps clear at each node.

        At the start the radius is all round it, though its evaders are known to be clear. The
        radius of a single evader is the uncertainty of its place, which counts at once.
        """
        times = self.grid.times
        return np.minimum(times * self.scales.push_rate / 2 + (not self.herd.clustered), 1.0)

    @property
    def radii(self) -> Array:
        """Nodes × evaders."""
        return np.outer(self.ramp, self.herd.radii)

    def refined(self, path: Array, fine: Grid) -> Array:
        """A path on this grid, on a finer one: without corners, if acceleration is limited."""
        if self.max_acceleration == math.inf:
            return self.grid.resample(path, fine.nodes)
        times = np.append(-fine.dt / 2, self.grid.times[1:] - self.grid.length / 2)
        known = np.concatenate([[self.driver_velocities], self.grid.velocities(path)])
        wanted = fine.times[1:] - fine.length / 2
        velocities = [np.interp(wanted, times, axis) for axis in known.reshape(len(known), -1).T]
        return fine.path(self.drivers, np.transpose(velocities).reshape(-1, *self.drivers.shape))
