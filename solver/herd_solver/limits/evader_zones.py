"""Evaders stay out of their zones and inside the arena: clearance(x) − margin − drift ≥ 0.

`drift` is how far a zone itself moves in half a step.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import (
    Packs,
    accumulate,
    blocks_for,
    from_packs,
    load,
    to_packs,
    zero_packs,
)
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, anywhere, dot, minimum, norm, spread, total, where
from herd_solver.limits.pressure import (
    CROSSING,
    EVADER_WIDTH,
    FARTHEST,
    OnEvaders,
    Sweep,
    evader_term,
)
from herd_solver.limits.rows import Rows, after_the_start, clear_of
from herd_solver.model.adjoint import Costates
from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import System
from herd_solver.model.layout import Layout
from herd_solver.model.zones import Zones, clearance, seen_from
from herd_solver.problem.checks import Array


class EvaderZones(NamedTuple):
    zones: Zones
    on: OnEvaders
    start_depth: Packs
    """Zones × blocks. An evader that starts in a zone needs time to get out."""
    grace: Array
    """The part of that depth which it is still allowed at each node."""

    @classmethod
    def of(cls, problem: Discrete) -> "EvaderZones":
        zones, x = problem.evader_zones, problem.herd.x
        depths = zero_packs(zones.total, blocks_for(len(x)))
        # Only a planner, who has a margin, grants that: the problem as it is given does not.
        for zone, room in enumerate(zones.clearances(x).T if problem.margin else ()):
            if room.min() < 0:
                depths[zone] = to_packs(np.where(room < 0, problem.margin - room, 0.0))
        grace = np.clip(2 - problem.grid.times * problem.scales.stir / 1.5, 0.0, 1.0)
        return cls(zones, OnEvaders.of(problem, zones.total), depths, grace)

    def floats(self) -> tuple[Array, float]:
        return self.on.floats()

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        grid, zones = problem.grid, self.zones
        n, i, zone = after_the_start(grid.steps, len(problem.herd), zones.total)
        lower = problem.margins[n, i] + zones.speeds[zone] * grid.length[n - 1] / 2
        lower -= self.grace[n] * from_packs(self.start_depth, len(problem.herd))[zone, i, 0]
        terms = [clear_of(zones, layout.x[n, i], zone, grid.times[n])]
        yield Rows(terms, lower, self.on.seeds(problem, n, zone, i))


@inline
def press(
    limit: EvaderZones,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
    survey: bool,
) -> float:
    """At node n ≥ 1, which is in that row of the tape."""
    zones, near = limit.zones, FARTHEST * EVADER_WIDTH * sweep.narrowing[0]
    value = spread(0.0, load(system.weight, 0))
    for zone in range(len(zones.radius)):
        drift = 0.5 * sweep.lengths[n - 1] * norm(load(zones.velocity, zone))
        for block in range(system.x.shape[1]):
            weight = load(system.weight, block)
            x = seen_from(zones, zone, load(system.x, (row, block)), sweep.times[n])
            room, away, _ = clearance(zones, zone, x)
            if zone < zones.obstacles and not backward:
                before = seen_from(
                    zones, zone, load(system.x, (row - 1, block)), sweep.times[n - 1]
                )
                value += weight * _crossings(zones, zone, before, x, room, away)
            slack = room - limit.on.ramp[n] * load(limit.on.margin, block) - drift
            slack += limit.grace[n] * load(limit.start_depth, (zone, block))
            if survey or anywhere(slack < near):
                place = n, zone, block
                energy, pressure, _ = evader_term(limit.on, sweep, place, weight, slack, survey)
                value += weight * energy
                if backward:
                    accumulate(costates.p, (n % len(costates.p), block), -1.0 * pressure * away)
    return total(value)  # type: ignore[no-any-return]


@inline
def _crossings(zones: Zones, zone: int, before: Pack, x: Pack, room: Pack, away: Pack) -> Pack:
    """The price of each step that hops a thin zone."""
    step = x - before
    if not anywhere(room * room < dot(step, step)):
        return spread(0.0, room)
    room_before, away_before, _ = clearance(zones, zone, before)
    short = minimum(room_before, norm(step) - room - room_before)
    return where(minimum(short, -0.5 - dot(away_before, away)) > 0.0, CROSSING, 0.0)
