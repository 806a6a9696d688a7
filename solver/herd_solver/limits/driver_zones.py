"""Drivers stay out of their zones and inside the arena.

    at an obstacle:  clearance(y) − m − drift − √(m² + stride²) ≥ 0,  m = driver_margin
    at a wall:       clearance(y) ≥ 0

`drift` is how far the obstacle itself moves in half a step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from herd_solver.compiled.arrays import accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, dot, norm, sqrt
from herd_solver.geometry.zones import Zones, affordable, clearance, from_shape, seen_from
from herd_solver.horizon.curvature import add_outer
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import (
    CROSSING,
    DRIVER_WIDTH,
    ESTIMATE,
    FARTHEST,
    MULTIPLIER,
    Sweep,
    driver_duals,
    note,
    term,
)
from herd_solver.limits.rows import Rows, after_the_start, clear_of
from herd_solver.limits.stride import less_stride, stride2
from herd_solver.problem.checks import Array

_FIRST = 0.1
"""The first multiplier."""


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
                terms, lower, grid.length[n - 1] * self.duals[ESTIMATE, n, j, zone], obstacles
            )


@inline
def penalise(limit: DriverZones, sweep: Sweep, backward: bool, measure: bool) -> float:
    value, zones, y = 0.0, limit.zones, sweep.y
    if measure:
        limit.duals[ESTIMATE] = 0.0
    for j in range(y.shape[1] if len(zones.radius) else 0):
        longest = slowest = 0.0
        for n in range(1, len(y)):
            longest = max(longest, norm(load(y, (n, j)) - load(y, (n - 1, j))))
            slowest = max(slowest, sweep.lengths[n - 1])
        shape = 0
        while shape < len(zones.radius):
            step = longest + slowest * norm(load(zones.velocity, shape))
            near = 2 * limit.margin + step + FARTHEST * DRIVER_WIDTH * sweep.narrowing[0]
            first, end, n = len(y), 0, 0
            while n < len(y):
                spare = from_shape(zones, shape, load(y, (n, j)), sweep.times[n]) - near
                first, end = (first, end) if spare > 0 else (min(first, n), n + 1)
                n += 1 + affordable(spare, step)
            for zone in range(shape, zones.next_shape[shape] if end else 0):
                value += _penalise(
                    limit, sweep, (first, end, j, zone), near, step, backward, measure
                )
            shape = zones.next_shape[shape]
    return value


@inline
def _penalise(
    limit: DriverZones,
    sweep: Sweep,
    place: tuple[int, int, int, int],
    near: float,
    step: float,
    backward: bool,
    measure: bool,
) -> float:
    """Over a range of nodes, for one driver and zone. They close in by at most `step`."""
    (n, end, j, zone), zones, y = place, limit.zones, sweep.y
    value, width = 0.0, DRIVER_WIDTH * sweep.narrowing[0]
    before = away_before = load(y, (0, j))
    room_before, speed = math.inf, norm(load(zones.velocity, zone))
    while n < end:
        here = seen_from(zones, zone, load(y, (n, j)), sweep.times[n])
        room, away, _ = clearance(zones, zone, here)
        if n and room <= near:
            h, slack, sway = sweep.lengths[n - 1], room, 0.0
            if zone < zones.obstacles:
                value += CROSSING * crosses(room_before, away_before, room, away, here - before)
                sway = sqrt(limit.margin**2 + stride2(y, n, j))
                slack -= limit.margin + 0.5 * h * speed + sway
            energy, slope, stiffness = term(limit.duals[MULTIPLIER, n, j, zone], slack, width)
            value += h * energy
            if measure:
                limit.duals[ESTIMATE, n, j, zone] = slope
                note(sweep, slack, h * slope)
            if backward and slope:
                accumulate(sweep.gradient, (n, j), -h * slope * away)
                add_outer(sweep.curvature.node, n, j, 0.0, h * stiffness, away)
                sweep.by_stride[n, j] += 0.5 * h * slope / sway if sway else 0.0
        before, room_before, away_before = here, room if room <= near else math.inf, away
        n += 1 + affordable(room - near, step)
    return value


@inline
def crosses(room_before: float, away_before: Pack, room: float, away: Pack, step: Pack) -> bool:
    """Whether a step from outside ends on the far side, with too little room for a detour."""
    return bool(dot(away_before, away) < 0 and room_before > 0 and room_before + room < norm(step))
