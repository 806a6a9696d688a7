"""Evaders stay out of their hazards: distance(x) − radius − drift ≥ 0, softly.

`radius` is that of a representative, and `drift` how far the hazard itself moves in half a step.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.compiled.arrays import (
    Packs,
    accumulate,
    blocks_for,
    load,
    store,
    to_packs,
    zero_packs,
)
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import anywhere, broadcast, norm, total, where
from herd_solver.geometry.boundaries import SOLID, VELOCITY, Boundaries, distance, hops, seen_from
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Layout
from herd_solver.limits.lagrangian import Sweep
from herd_solver.limits.rows import Derivatives, Rows, Term, after_the_start, bent, softly
from herd_solver.limits.soft import Price, penalty
from herd_solver.model.adjoint import Costates
from herd_solver.model.dynamics import System
from herd_solver.problem.checks import Array

_CROSSING = 4.0
"""In reaches: it costs like being that deep in for the whole horizon."""


class Hazards(NamedTuple):
    boundaries: Boundaries
    price: Price
    stakes: Array
    """A factor on that for each shape."""
    crossing: float
    """The price of getting across a hazard, however thin it is."""
    radii: Packs
    ramp: Array
    spare: Packs
    """Shapes × blocks: how far each evader can go before it has to be looked at again."""
    near: NDArray[np.bool_]
    """Nodes × shapes: where the forward sweep found anyone within the margin."""

    @classmethod
    def of(cls, problem: Discrete) -> "Hazards":
        caution = problem.caution
        shapes = problem.in_herds_way if caution.price else problem.hazards
        return cls(
            shapes,
            Price.of(problem, caution.from_hazards, caution.price),
            np.where(shapes.shapes[:, SOLID], caution.on_walls, 1.0),
            float(caution.price * problem.grid.times[-1] * _CROSSING * problem.reach),
            to_packs(problem.herd.radii),
            problem.ramp,
            zero_packs(shapes.total, blocks_for(len(problem.herd))),
            np.zeros((problem.grid.steps + 1, shapes.total), bool),
        )

    def rows(self, problem: Discrete, layout: Layout) -> Iterator[Rows]:
        def clearance(points: Array, given: Array) -> Derivatives:
            return bent(*self.boundaries.measure(points, *given.T))

        grid, shapes = problem.grid, self.boundaries
        n, i, shape = after_the_start(grid.steps, len(problem.herd), shapes.total)
        lower = problem.radii[n, i] + shapes.speeds[shape] * grid.length[n - 1] / 2
        terms = [Term(clearance, layout.x[n, i], np.column_stack([shape, grid.times[n]]))]
        rows = softly(terms, lower, self.price, problem, n)
        yield rows._replace(multipliers=self.stakes[shape] * rows.multipliers)


@inline
def penalise(
    limit: Hazards,
    sweep: Sweep,
    system: System,
    costates: Costates,
    n: int,
    row: int,
    backward: bool,
) -> float:
    """At node n ≥ 1, which is in that row of the tape."""
    shapes, price, h = limit.boundaries, limit.price, sweep.lengths[n - 1]
    value = broadcast(0.0, load(system.weight, 0))
    for shape in range(len(shapes.shapes)):
        if backward and not limit.near[n, shape]:
            continue
        drift, near = 0.5 * h * norm(load(shapes.vectors, (shape, VELOCITY))), False
        for block in range(system.x.shape[1]):
            before = seen_from(shapes, shape, load(system.x, (row - 1, block)), sweep.times[n - 1])
            x = seen_from(shapes, shape, load(system.x, (row, block)), sweep.times[n])
            own, stride = limit.ramp[n] * load(limit.radii, block) + drift, norm(x - before)
            within = price.margin + own
            if n > 1 and not backward:
                accumulate(limit.spare, (shape, block), -1.0 * stride)
                if not anywhere(load(limit.spare, (shape, block)) < within):
                    continue
            room, away, _ = distance(shapes, shape, x, within + stride, math.inf)
            store(limit.spare, (shape, block), room)
            near |= anywhere(room < within)
            cost, slope, _ = penalty(room - own, price.margin)
            stake = h * limit.stakes[shape] * price.rate * load(price.per_weight, block)
            weight = load(system.weight, block)
            value += weight * stake * cost
            if backward:
                accumulate(costates.p, (n % len(costates.p), block), -1.0 * stake * slope * away)
            elif (
                not shapes.shapes[shape, SOLID]
                and shape < shapes.obstacles
                and anywhere(room * room < stride * stride)
            ):
                room_before, away_before, _ = distance(shapes, shape, before, math.inf, math.inf)
                hopped = hops(room_before, away_before, room, away, x - before)
                value += weight * where(
                    hopped > 0.0, limit.crossing * load(price.per_weight, block), 0.0
                )
        limit.near[n, shape] = near
    return total(value)  # type: ignore[no-any-return]
