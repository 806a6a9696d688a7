"""Drivers stay out of their zones and inside the arena.

    at an obstacle:  clearance(y) − m − drift − √(m² + stride²) ≥ 0,  m = driver_margin
    at a wall:       clearance(y) ≥ 0

`drift` is how far the obstacle itself moves in half a step.
"""

from collections.abc import Iterator
from typing import NamedTuple

from herd_solver.compiled.arrays import accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, dot, norm, sqrt
from herd_solver.limits.pressure import (
    CROSSING,
    DRIVER_WIDTH,
    FARTHEST,
    MULTIPLIER,
    PRESSURE,
    Sweep,
    driver_duals,
    note,
    term,
)
from herd_solver.limits.rows import Rows, after_the_start, clear_of
from herd_solver.limits.stride import less_stride, stride2
from herd_solver.model.curvature import add_outer
from herd_solver.model.discrete import Discrete
from herd_solver.model.layout import Layout
from herd_solver.model.zones import Zones, clearance, seen_from
from herd_solver.problem.checks import Array

_FIRST = 0.1


class DriverZones(NamedTuple):
    zones: Zones
    margin: float
    duals: Array

    @classmethod
    def of(cls, problem: Discrete) -> "DriverZones":
        zones = problem.driver_zones
        duals = driver_duals(_FIRST, problem.grid.steps + 1, len(problem.drivers), zones.total)
        return cls(zones, problem.driver_margin, duals)

    def floats(self) -> tuple[Array, float]:
        return self.duals, _FIRST

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        zones, grid = self.zones, problem.grid
        for first, end, obstacles in (
            (0, zones.obstacles, True),
            (zones.obstacles, zones.total, False),
        ):
            n, j, zone = after_the_start(grid.steps, len(problem.drivers), end - first)
            zone = zone + first
            terms = [clear_of(zones, layout.y[n, j], zone, grid.times[n])]
            terms += [less_stride(grid, layout, n, j, self.margin)] * obstacles
            lower = obstacles * self.margin + zones.speeds[zone] * grid.length[n - 1] / 2
            yield Rows(
                terms, lower, grid.length[n - 1] * self.duals[PRESSURE, n, j, zone], obstacles
            )


@inline
def press(limit: DriverZones, sweep: Sweep, backward: bool, survey: bool) -> float:
    value, zones, y = 0.0, limit.zones, sweep.y
    width = DRIVER_WIDTH * sweep.narrowing[0]
    for zone in range(len(zones.radius)):
        speed = norm(load(zones.velocity, zone))
        for j in range(y.shape[1]):
            before = load(y, (0, j))
            room_before, away_before, _ = clearance(zones, zone, before)
            for n in range(1, len(y)):
                h, here = (
                    sweep.lengths[n - 1],
                    seen_from(zones, zone, load(y, (n, j)), sweep.times[n]),
                )
                room, away, _ = clearance(zones, zone, here)
                slack, sway = room, 0.0
                if zone < zones.obstacles:
                    if crosses(room_before, away_before, room, away, here - before):
                        value += CROSSING
                    sway = sqrt(limit.margin**2 + stride2(y, n, j))
                    slack -= limit.margin + 0.5 * h * speed + sway
                before, room_before, away_before = here, room, away
                if not (survey or slack < FARTHEST * width):
                    continue
                energy, pressure, stiffness = term(
                    limit.duals[MULTIPLIER, n, j, zone], slack, width
                )
                value += h * energy
                if survey:
                    limit.duals[PRESSURE, n, j, zone] = pressure
                    note(sweep, slack, h * pressure)
                if backward:
                    accumulate(sweep.gradient, (n, j), -h * pressure * away)
                    add_outer(sweep.curvature.node, n, j, 0.0, h * stiffness, away)
                    sweep.by_stride[n, j] += 0.5 * h * pressure / sway if sway else 0.0
    return value


@inline
def crosses(room_before: float, away_before: Pack, room: float, away: Pack, step: Pack) -> bool:
    """Whether a step from outside ends on the far side, with too little room for a detour."""
    return bool(dot(away_before, away) < 0 and room_before > 0 and room_before + room < norm(step))
