"""The horizon problem in the form that every method solves."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Packs, blocks_for, to_packs
from herd_solver.compiled.packs import LANES
from herd_solver.forces.table import Forces
from herd_solver.model.aim import Region
from herd_solver.model.grid import Grid
from herd_solver.model.herd import Herd
from herd_solver.model.leads import Leads
from herd_solver.model.units import Units
from herd_solver.model.zones import Zones
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import Scales

_EMPHASIS, _MOST_EMPHASISED = 1.0, 1024


class Weights(NamedTuple):
    """Of the cost's terms. Each multiplies a mean over evaders or over drivers."""

    herd: float
    effort: float
    driver: float
    rendezvous: float = 0.0
    """On the drivers' squared distance from `Discrete.rendezvous` at the last node."""
    spread: float = 0.0
    """On the evaders' distance from their centre, in a herd that scatters unless it is alarmed."""
    composure: float = 0.0
    """Likewise on their being calm. It fades out by the time `composure_until`."""
    composure_until: float = 1.0
    company: float = 0.0
    """If not 0, evaders within about this distance of each other count as one: see `emphasis`."""
    afterwards: float = 0.0
    """The herd's last miss counts for this much longer."""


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
    weights: Weights
    targets: Array
    """At every fine step, both ends included."""
    region: Region
    rendezvous: Array
    grid: Grid
    batch_size: int
    seed: int
    zones: Zones
    max_speed: float
    """Infinite where there is no limit."""
    min_distance: float
    margin: float = 0.0
    """What evaders keep clear beyond their limits, against the model's error."""
    leads: Leads | None = None
    """Points that run ahead of the herd along its route."""
    led: bool = False
    """Whether the cost follows those, and not only the guesses."""

    @classmethod
    def of(
        cls, problem: Problem, units: Units, batch_size: int, seed: int, time: float
    ) -> "Discrete":
        """The problem as it was asked, from `time` on: every evader, and steps of its own `dt`."""
        state, horizon, cost, limits = problem.state, problem.timing, problem.cost, problem.limits
        gain = units.length**2 / units.cost_rate
        times = time + horizon.dt * np.arange(horizon.steps + 1)
        drivers = units.position(state.drivers)
        return cls(
            units=units,
            herd=Herd.of(state, units),
            drivers=drivers,
            forces=Forces.of(problem.model, len(state.evaders), len(drivers), units),
            scales=units.scales(problem.scales),
            weights=Weights(
                cost.herd * gain, problem.effort * gain / units.time**2, cost.driver * gain
            ),
            targets=units.position(problem.target.at(times)),
            region=Region.of(problem.target, units),
            rendezvous=drivers,
            grid=Grid.uniform(horizon.steps, horizon.dt / units.time),
            batch_size=batch_size,
            seed=seed,
            zones=Zones.of(limits, units),
            max_speed=(limits.max_speed or math.inf) / units.speed,
            min_distance=(limits.min_distance or 0.0) / units.length,
        )

    @property
    def reach(self) -> float:
        return self.scales.reach

    @property
    def still(self) -> Array:
        """The path on which no driver moves."""
        return np.tile(self.drivers, (self.grid.steps + 1, 1, 1))

    @property
    def limits_evaders(self) -> bool:
        return bool(self.zones.total or self.min_distance)

    @property
    def has_limits(self) -> bool:
        return self.limits_evaders or self.max_speed < math.inf

    @property
    def driver_margin(self) -> float:
        """Half of what a driver keeps clear of a keep-out zone even at rest."""
        return 0.03 * self.reach

    @property
    def emphasis(self) -> Array:
        """A factor on each evader's cost, by which a straggler can count as much as the flock."""
        herd, company = self.herd, self.weights.company
        if not company or len(herd) > _MOST_EMPHASISED:
            return np.ones(len(herd))
        apart = ((herd.x[:, None] - herd.x) ** 2).sum(axis=-1) / company**2
        solitude: Array = (np.exp(-apart) @ herd.weights) ** -_EMPHASIS
        return solitude / (herd.weights @ solitude)

    @property
    def herd_weights(self) -> tuple[Array, Array, Array]:
        """At each step: on the evaders' miss, their spread and their composure."""
        weights, time = self.weights, self.grid.weight
        on_miss = weights.herd * time
        on_miss[-1] += weights.herd * weights.afterwards
        fade = np.clip(2 - 2 * self.grid.times[:-1] / weights.composure_until, 0.0, 1.0)
        return on_miss, weights.spread * time, weights.composure * time * fade

    @property
    def core(self) -> float:
        """Within this distance of the centre, an evader is as good as gathered."""
        return 0.25 * self.reach

    def aims(self, led: bool) -> Array:
        """Each evader's target at each node: nodes × (evaders, or 1 for all) × d."""
        if not led or self.leads is None:
            return self.targets[self.grid.nodes, None]
        return self.leads.of(self.herd.x, self.grid.nodes)

    def packed_aims(self, led: bool) -> Packs:
        aims = self.aims(led)
        count = blocks_for(aims.shape[1]) * LANES
        rows = aims[:, np.minimum(np.arange(count), aims.shape[1] - 1)]
        return to_packs(rows.reshape(-1, aims.shape[2])).reshape(len(aims), -1)

    @cached_property
    def ramp(self) -> Array:
        """The part of their margins that evaders keep at each node.

        The model's error starts at 0, and an evader near a limit needs time to move away from it.
        """
        return np.minimum(self.grid.times * self.scales.stir / 2, 1.0)

    @cached_property
    def speed_caps(self) -> Array:
        """Each driver's top speed at each step: K × M.

        A driver stays half a step clear of obstacles at each node, so no step can cross one. Its
        start is given, though, so there the room that it has limits the step instead.
        """
        caps = np.full((self.grid.steps, len(self.drivers)), self.max_speed)
        room = self.zones.clearances(self.drivers)[:, : self.zones.obstacles]
        if self.min_distance:
            gaps = np.linalg.norm(self.drivers[:, None] - self.herd.x, axis=-1)
            room = np.hstack([room, np.sqrt(np.maximum(gaps**2 - self.min_distance**2, 0.0))])
        least = np.maximum(np.abs(room).min(axis=1, initial=math.inf), 4 * self.driver_margin)
        caps[0] = np.minimum(caps[0], 2 * least / self.grid.length[0])
        return caps
