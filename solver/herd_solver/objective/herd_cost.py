"""The evaders' running cost at one node, and its gradient."""

from typing import NamedTuple

from herd_solver.compiled.arrays import Packs, accumulate, load, to_packs
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, dot, spread, sqrt, total
from herd_solver.geometry.region import Region, miss
from herd_solver.horizon.discrete import Discrete
from herd_solver.model.adjoint import Costates
from herd_solver.model.dynamics import System, mean_of
from herd_solver.problem.checks import Array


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
        targets, emphasis = problem.packed_aims(problem.led), to_packs(problem.emphasis)
        return cls(targets, problem.region, emphasis, *problem.herd_weights, problem.core)


@inline
def herd_cost(cost: HerdCost, system: System, n: int, row: int) -> Pack:
    """Each lane's part."""
    value, shared = spread(0.0, load(system.weight, 0)), cost.targets.shape[1] == 1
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
        by_centre = spread(0.0, load(system.x, (row, 0)))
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
