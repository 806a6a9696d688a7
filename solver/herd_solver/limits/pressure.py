"""A limit as the adjoint methods see it: a term of an exponential augmented Lagrangian.

With multiplier λ and width σ, a limit c ≥ 0 presses back with λ · exp(−c / σ). The usual quadratic
term would need one stiffness for all limits, but their multipliers span five decades along one
horizon, and L-BFGS crawls along any curved limit that is far stiffer than its multiplier. Here the
stiffness is the pressure over σ.
"""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import (
    Packs,
    Points,
    blocks_for,
    from_packs,
    load,
    store,
    to_packs,
    zero_packs,
)
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, decay, maximum, minimum, total, where
from herd_solver.model.curvature import Curvature
from herd_solver.model.discrete import Discrete
from herd_solver.model.layout import Indices
from herd_solver.problem.checks import Array

MULTIPLIER, PRESSURE = 0, 1
"""The first axis of a limit's `duals`. The pressure is that at the last survey."""

FARTHEST = 20.0
"""Past this many widths from a limit, its term is left out."""

CROSSING = 1e3
"""The price of a step through an obstacle, whose ends alone may break no limit by much."""

DRIVER_WIDTH, EVADER_WIDTH = 0.006, 0.01
"""Lengths in natural units."""

FIRST_ON_EVADERS = 100.0
"""A first multiplier so high that a descent starts from the safe side of the limit.

A driver that once got in among the evaders could not be drawn out again by any multiplier.
"""

_STEEPEST = 5.0
"""Past this many widths into a limit, its term grows as a parabola."""

_MULTIPLIER_BYTES = 2**25


class Sweep(NamedTuple):
    """What every limit reads and adds to. Going backward, each adds its gradient and curvature."""

    y: Points
    gradient: Points
    curvature: Curvature
    lengths: Array
    times: Array
    by_stride: Array
    """The gradient in stride², nodes × drivers: see `stride.py`."""
    narrowing: Array
    """One number: a factor on every width, which the method of multipliers lowers."""
    unrest: Array
    """Σ violation², and Σ pressure · |c| in units of cost, which a survey adds up."""


def driver_duals(first: float, *shape: int) -> Array:
    """`first` is the multiplier of a limit that binds lightly, in natural units."""
    return np.stack([np.full(shape, first), np.zeros(shape)])


@inline
def term(multiplier: Pack, slack: Pack, width: float) -> tuple[Pack, Pack, Pack]:
    """A limit's term, and its first two derivatives in the violation: pressure and stiffness."""
    depth = slack * (-1.0 / width) - _STEEPEST
    past = maximum(depth, 0.0)
    level = multiplier * math.exp(_STEEPEST) * decay(past - depth)
    level = where(slack < FARTHEST * width, level, 0.0)
    return (
        width * level * (1.0 + past + 0.5 * past * past),
        level * (1.0 + past),
        level * (1.0 / width),
    )


@inline
def note(sweep: Sweep, slack: float, pressure: float) -> None:
    sweep.unrest[0] += min(slack, 0.0) ** 2
    sweep.unrest[1] += pressure * abs(slack)


class OnEvaders(NamedTuple):
    """What the limits on evaders have in common."""

    duals: Packs
    """2 × nodes × others × blocks. A herd too large for that has one node, unchanging."""
    ramp: Array
    margin: Packs
    emphasis: Packs
    """1 / (count · weight): a limit binds a lone straggler as it does a crowd's representative."""

    @classmethod
    def of(cls, problem: Discrete, others: int) -> "OnEvaders":
        herd, nodes = problem.herd, problem.grid.steps + 1
        rows = nodes if 8 * nodes * others * len(herd) <= _MULTIPLIER_BYTES else 1
        duals = zero_packs(2, rows, others, blocks_for(len(herd)))
        duals["values"][MULTIPLIER] = FIRST_ON_EVADERS
        emphasis = to_packs(1 / (len(herd) * herd.weights))
        return cls(duals, problem.ramp, to_packs(problem.margin + herd.radii), emphasis)

    def floats(self) -> tuple[Array, float]:
        return self.duals["values"], 1.0

    def seeds(self, problem: Discrete, n: Indices, other: Indices, i: Indices) -> Array:
        """The NLP's multipliers for those rows."""
        count = len(problem.herd)
        pressures = from_packs(self.duals[PRESSURE], count)[..., 0] / count
        return problem.grid.length[n - 1] * pressures[np.minimum(n, len(pressures) - 1), other, i]


@inline
def evader_term(
    on: OnEvaders,
    sweep: Sweep,
    place: tuple[int, int, int],
    weight: Pack,
    slack: Pack,
    survey: bool,
) -> tuple[Pack, Pack, Pack]:
    """`term` at (node, other, block), for each unit of the evaders' `weight`."""
    n, other, block = place
    slot, emphasis = min(n, on.duals.shape[1] - 1), sweep.lengths[n - 1] * load(on.emphasis, block)
    multiplier = load(on.duals, (MULTIPLIER, slot, other, block))
    energy, pressure, stiffness = term(multiplier, slack, EVADER_WIDTH * sweep.narrowing[0])
    if survey:
        violation = where(weight > 0.0, minimum(slack, 0.0), 0.0)
        sweep.unrest[0] += total(violation * violation)
        sweep.unrest[1] += total(emphasis * weight * pressure * (slack - 2.0 * violation))
        if slot == n:
            store(on.duals, (PRESSURE, slot, other, block), pressure)
    return emphasis * energy, emphasis * pressure, emphasis * stiffness
