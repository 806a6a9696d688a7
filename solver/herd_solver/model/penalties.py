"""The limits as the adjoint methods see them: the terms of an exponential augmented Lagrangian.

Each limit is c ≥ 0, the same c as in the NLP. With multiplier λ and width σ it presses back with
λ · exp(−c / σ). The usual quadratic term would need one stiffness for all limits, but their
multipliers span five decades along one horizon, and L-BFGS crawls along any curved limit that is
far stiffer than its multiplier. Here the stiffness is the pressure over σ.

Limits are imposed at nodes. They hold in between because a driver keeps its `stride`, half the
length of the steps on either side, clear of obstacles and evaders:

    speed:            cap − |u| ≥ 0
    driver, obstacle: clearance(y) − m − √(m² + stride²) ≥ 0, m = driver_margin
    driver, wall:     clearance(y) ≥ 0
    evader, zone:     clearance(x) − margin ≥ 0
    evader, driver:   |y − x| − √((min_distance + margin)² + stride²) ≥ 0
"""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import (
    Packs,
    Points,
    accumulate,
    blocks_for,
    load,
    store,
    to_packs,
    zero_packs,
)
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import (
    Pack,
    anywhere,
    component,
    decay,
    dimension,
    dot,
    maximum,
    minimum,
    norm,
    spread,
    sqrt,
    total,
    where,
)
from herd_solver.model.adjoint import Costates
from herd_solver.model.curvature import Curvature, add_outer
from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import System
from herd_solver.model.grid import Grid
from herd_solver.model.zones import Zones, clearance
from herd_solver.problem.checks import Array

_MULTIPLIER_BYTES = 2**25

_STEEPEST = 5.0
"""Past this many widths into a limit, its term grows as a parabola."""

_FARTHEST = 20.0
"""Past this many widths from a limit, its term is left out."""


_SPEED_WIDTH = 0.03
"""As a share of the top speed."""

_DRIVER_WIDTH, _EVADER_WIDTH = 0.006, 0.01
"""Lengths in natural units."""

_CROSSING = 1e3
"""The price of a step through an obstacle, whose ends alone may break no limit by much."""


class PerLimit(NamedTuple):
    """A number for each limit."""

    speed: Array
    """Steps × drivers."""
    drivers: Array
    """Nodes × drivers × zones."""
    evaders: Packs
    """Nodes × (zones, then drivers) × blocks. A herd too large for that has one row, unchanging."""

    def floats(self) -> tuple[Array, Array, Array]:
        """The same memory."""
        return self.speed, self.drivers, self.evaders["values"]


FIRST_MULTIPLIERS = 3e-3, 0.1, 1.0
"""For each kind in `PerLimit`, in natural units: those of a limit that binds lightly."""


class Penalties(NamedTuple):
    zones: Zones
    min_distance: float
    driver_margin: float
    speed_caps: Array
    ramp: Array
    margin: Packs
    emphasis: Packs
    """1 / (count · weight): a limit binds a lone straggler as it does a crowd's representative."""
    narrowing: Array
    """One number: a factor on every width, which the method of multipliers lowers."""
    multipliers: PerLimit
    pressures: PerLimit
    """At the last survey, like `unrest`."""
    unrest: Array
    """Σ violation², and Σ pressure · |c| in units of cost."""
    by_stride: Array
    """The gradient in stride², nodes × drivers."""

    @classmethod
    def of(cls, problem: Discrete) -> "Penalties":
        herd, zones, (steps, drivers) = problem.herd, problem.zones, problem.speed_caps.shape
        kinds = zones.total + (drivers if problem.min_distance else 0)
        rows = steps + 1 if 8 * (steps + 1) * kinds * len(herd) <= _MULTIPLIER_BYTES else 1
        multipliers, pressures = (
            PerLimit(
                np.zeros((steps, drivers)),
                np.zeros((steps + 1, drivers, zones.total)),
                zero_packs(rows, kinds, blocks_for(len(herd))),
            )
            for _ in range(2)
        )
        for values, first in zip(multipliers.floats(), FIRST_MULTIPLIERS, strict=True):
            values.fill(first)
        return cls(
            zones=zones,
            min_distance=problem.min_distance,
            driver_margin=problem.driver_margin,
            speed_caps=problem.speed_caps,
            ramp=problem.ramp,
            margin=to_packs(problem.margin + herd.radii),
            emphasis=to_packs(1 / (len(herd) * herd.weights)),
            narrowing=np.ones(1),
            multipliers=multipliers,
            pressures=pressures,
            unrest=np.zeros(2),
            by_stride=np.zeros((steps + 1, drivers)),
        )


@inline
def press_evaders(
    penalties: Penalties,
    system: System,
    costates: Costates,
    curvature: Curvature,
    y: Points,
    gradient: Points,
    n: int,
    row: int,
    backward: bool,
    survey: bool,
) -> float:
    """The evaders' terms at node n ≥ 1.

    Going `backward`, their gradients join the costates. A `survey` also notes the pressures
    and the unrest.
    """
    zones, width = penalties.zones, _EVADER_WIDTH * penalties.narrowing[0]
    slot, now = min(n, len(penalties.multipliers.evaders) - 1), n % len(costates.p)
    value = spread(0.0, load(system.weight, 0))
    for kind in range(penalties.multipliers.evaders.shape[1]):
        j = kind - len(zones.radius)
        stride2 = _stride2(y, n, j) if j >= 0 else 0.0
        for block in range(system.x.shape[1]):
            x = load(system.x, (row, block))
            needed = penalties.ramp[n] * load(penalties.margin, block)
            if j < 0:
                distance, away, _ = clearance(zones, kind, x)
            else:
                away = x - load(y, (n, j))
                distance = norm(away)
                away /= distance
                needed += penalties.min_distance
                needed = sqrt(needed * needed + stride2)
            slack = distance - needed
            if not (survey or anywhere(slack < _FARTHEST * width)):
                continue
            emphasis = system.grid.length[n - 1] * load(penalties.emphasis, block)
            weight = emphasis * load(system.weight, block)
            multiplier = load(penalties.multipliers.evaders, (slot, kind, block))
            energy, pressure, stiffness = _term(multiplier, slack, width)
            value += weight * energy
            if survey:
                violation = where(weight > 0.0, minimum(slack, 0.0), 0.0)
                penalties.unrest[0] += total(violation * violation)
                penalties.unrest[1] += total(weight * pressure * (slack - 2.0 * violation))
            if survey and slot == n:
                store(penalties.pressures.evaders, (slot, kind, block), pressure)
            if backward:
                accumulate(costates.p, (now, block), (0.0 - emphasis) * pressure * away)
            if backward and j >= 0:
                accumulate(gradient, (n, j), total(weight * pressure * away))
                penalties.by_stride[n, j] += 0.5 * total(weight * pressure / needed)
                stiff = weight * stiffness * away
                for axis in range(dimension(x)):
                    accumulate(curvature.node, (n, j, axis), total(component(away, axis) * stiff))
    return total(value)  # type: ignore[no-any-return]


@inline
def press_drivers(
    penalties: Penalties,
    grid: Grid,
    curvature: Curvature,
    y: Points,
    gradient: Points,
    backward: bool,
    survey: bool,
) -> float:
    """The drivers' terms over the whole path. Going `backward`, this comes after the evaders'."""
    zones, multipliers, narrowing = penalties.zones, penalties.multipliers, penalties.narrowing[0]
    value = 0.0
    for n in range(1, len(y)):
        h = grid.length[n - 1]
        for j in range(y.shape[1]):
            here = load(y, (n, j))
            step = here - load(y, (n - 1, j))
            slope = spread(0.0, here)

            cap, length = penalties.speed_caps[n - 1, j], norm(step)
            if cap < math.inf:
                slack, width = cap - length / h, _SPEED_WIDTH * cap * narrowing
                energy, pressure, stiffness = _term(multipliers.speed[n - 1, j], slack, width)
                value += h * energy
                if survey:
                    penalties.pressures.speed[n - 1, j] = pressure
                    _note_unrest(penalties, h * slack, pressure)
                if backward:
                    slope += (pressure / length) * step
                    turning = min(pressure / length, stiffness / h)
                    add_outer(curvature.step, n, j, turning, stiffness / h - turning, step / length)

            width = _DRIVER_WIDTH * narrowing
            for zone in range(len(zones.radius)):
                slack, away, _ = clearance(zones, zone, here)
                sway = 0.0
                if zone < zones.obstacles:
                    if slack < length and _crosses(zones, zone, here - step, slack, away, length):
                        value += _CROSSING
                    sway = sqrt(penalties.driver_margin**2 + _stride2(y, n, j))
                    slack -= penalties.driver_margin + sway
                if not (survey or slack < _FARTHEST * width):
                    continue
                energy, pressure, stiffness = _term(multipliers.drivers[n, j, zone], slack, width)
                value += h * energy
                if survey:
                    penalties.pressures.drivers[n, j, zone] = pressure
                    _note_unrest(penalties, slack, h * pressure)
                if backward:
                    accumulate(gradient, (n, j), -h * pressure * away)
                    add_outer(curvature.node, n, j, 0.0, h * stiffness, away)
                if backward and sway > 0:
                    penalties.by_stride[n, j] += 0.5 * h * pressure / sway

            if backward:
                stretch = 0.5 * (penalties.by_stride[n, j] + penalties.by_stride[n - 1, j])
                add_outer(curvature.step, n, j, stretch, 0.0, step)
                slope += stretch * step
                accumulate(gradient, (n, j), slope)
                accumulate(gradient, (n - 1, j), -1.0 * slope)
    return value


@inline
def _crosses(zones: Zones, zone: int, start: Pack, room: float, away: Pack, length: float) -> bool:
    """Whether a step from `start`, outside, ends on the zone's far side with too little `room`."""
    room_before, away_before, _ = clearance(zones, zone, start)
    return bool(room_before > 0 and room_before + room < length and dot(away_before, away) < 0)


@inline
def _term(multiplier: Pack, slack: Pack, width: float) -> tuple[Pack, Pack, Pack]:
    """A limit's term, and its first two derivatives in the violation: pressure and stiffness."""
    depth = slack * (-1.0 / width) - _STEEPEST
    past = maximum(depth, 0.0)
    level = multiplier * math.exp(_STEEPEST) * decay(past - depth)
    level = where(slack < _FARTHEST * width, level, 0.0)
    return (
        width * level * (1.0 + past + 0.5 * past * past),
        level * (1.0 + past),
        level * (1.0 / width),
    )


@inline
def _stride2(y: Points, n: int, j: int) -> Pack:
    """(|step into node n|² + |step out of it|²) / 4, for driver j."""
    into = load(y, (n, j)) - load(y, (n - 1, j))
    out = load(y, (min(n + 1, len(y) - 1), j)) - load(y, (n, j))
    return 0.25 * (dot(into, into) + dot(out, out))


@inline
def _note_unrest(penalties: Penalties, slack: float, pressure: float) -> None:
    penalties.unrest[0] += min(slack, 0.0) ** 2
    penalties.unrest[1] += pressure * abs(slack)
