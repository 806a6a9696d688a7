"""The evaders' running cost at one node, and its gradient."""

from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Packs, accumulate, load, to_packs
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, broadcast, dot, sqrt, total
from herd_solver.geometry.region import Region, miss
from herd_solver.horizon.discrete import Discrete
from herd_solver.model.adjoint import Costates
from herd_solver.model.dynamics import System, mean_of
from herd_solver.problem.checks import Array

_CORE = 0.25
"""In reaches: within this distance of the centre, an evader is as good as gathered."""

_MOST_EMPHASISED = 1024
"""Evaders, since the work grows with their square."""


class HerdCost(NamedTuple):
    """The mean over evaders of emphasis · (on_miss · miss + on_spread · ρ + on_calm · calm).

    ρ is the distance from the herd's centre, rounded off within `core`. As a problem is given it
    has the miss alone: see `shaping/table.py` for the rest.
    """

    targets: Packs
    """Nodes × blocks, or nodes × 1 where all evaders have the same."""
    region: Region
    emphasis: Packs
    on_miss: Array
    """At each step, like the next two."""
    on_spread: Array
    on_calm: Array
    core: float

    @classmethod
    def of(cls, problem: Discrete) -> "HerdCost":
        weights, time = problem.weights, problem.grid.weight
        on_miss = weights.herd * time
        on_miss[-1] += weights.herd * weights.terminal
        fade = np.clip(2 - 2 * problem.grid.times[:-1] / weights.calm_until, 0.0, 1.0)
        on_each = on_miss, weights.spread * time, weights.calm * time * fade
        targets, emphasis = problem.packed_aims(problem.tracking), to_packs(_emphasis(problem))
        return cls(targets, problem.region, emphasis, *on_each, _CORE * problem.reach)


def _emphasis(problem: Discrete) -> Array:
    """A factor on each evader's cost, by which a straggler can count as much as the flock."""
    herd, attention, radius = problem.herd, problem.attention, problem.weights.cluster_radius
    if not radius or len(herd) > _MOST_EMPHASISED:
        return attention / herd.weights
    apart = ((herd.x[:, None] - herd.x) ** 2).sum(axis=-1) / radius**2
    solitude: Array = 1 / (np.exp(-apart) @ herd.weights)
    return solitude * attention / (herd.weights * (attention @ solitude))


@inline
def herd_cost(cost: HerdCost, system: System, n: int, row: int) -> Pack:
    """Each lane's part."""
    value, shared = broadcast(0.0, load(system.weight, 0)), cost.targets.shape[1] == 1
    for block in range(0 if cost.region.depth else system.x.shape[1]):
        r = load(system.x, (row, block)) - load(cost.targets, (n, 0 if shared else block))
        value += _stake(cost, system, block) * dot(r, r)
    for block in range(system.x.shape[1] if cost.region.depth else 0):
        value += _stake(cost, system, block) * miss(cost.region, load(system.x, (row, block)))[0]
    value *= cost.on_miss[n]
    if cost.on_spread[n]:
        centre = mean_of(system, system.x, row)
        for block in range(system.x.shape[1]):
            r = load(system.x, (row, block)) - centre
            each = cost.on_spread[n] * sqrt(dot(r, r) + cost.core**2)
            each += cost.on_calm[n] * load(system.calm, (row, block))
            value += _stake(cost, system, block) * each
    return value


@inline
def retreat_cost(
    cost: HerdCost, system: System, costates: Costates, n: int, row: int, now: int
) -> None:
    """Add its gradient in x to the costates, but for that through the calm."""
    shared = cost.targets.shape[1] == 1
    on_miss = cost.on_miss[n]
    for block in range(0 if cost.region.depth else system.x.shape[1]):
        r = load(system.x, (row, block)) - load(cost.targets, (n, 0 if shared else block))
        accumulate(costates.p, (now, block), 2.0 * on_miss * load(cost.emphasis, block) * r)
    for block in range(system.x.shape[1] if cost.region.depth else 0):
        slope = miss(cost.region, load(system.x, (row, block)))[1]
        accumulate(costates.p, (now, block), on_miss * load(cost.emphasis, block) * slope)
    if cost.on_spread[n]:
        centre = mean_of(system, system.x, row)
        by_centre = broadcast(0.0, load(system.x, (row, 0)))
        for block in range(system.x.shape[1]):
            r = load(system.x, (row, block)) - centre
            slope = cost.on_spread[n] * r / sqrt(dot(r, r) + cost.core**2)
            accumulate(costates.p, (now, block), load(cost.emphasis, block) * slope)
            by_centre -= _stake(cost, system, block) * slope
        for block in range(system.x.shape[1]):
            accumulate(costates.p, (now, block), total(by_centre))


@inline
def _stake(cost: HerdCost, system: System, block: int) -> Pack:
    return load(system.weight, block) * load(cost.emphasis, block)
