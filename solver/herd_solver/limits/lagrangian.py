"""A limit on drivers as the adjoint methods see it: a term of an exponential augmented Lagrangian.

With multiplier λ and width σ, a limit c ≥ 0 adds a term of slope λ · exp(−c / σ). The usual
quadratic term would need one stiffness for all limits, but their multipliers span five decades
along one horizon, and L-BFGS crawls along any curved limit that is far stiffer than its multiplier.
Here the stiffness is the slope over σ.
"""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Points
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, decay, maximum, where
from herd_solver.horizon.curvature import Curvature
from herd_solver.problem.checks import Array

MULTIPLIER, ESTIMATE = 0, 1
"""The first axis of a limit's `duals`. The estimate is its term's slope when last measured."""

FARTHEST = 20.0
"""Past this many widths from a limit, its term is left out."""

CROSSING = 1e3
"""The price of a step through an obstacle, whose ends alone may break no limit by much."""

DRIVER_WIDTH = 0.006
"""A length in natural units."""

_STEEPEST = 5.0
"""Past this many widths into a limit, its term grows as a parabola."""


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
    residuals: Array
    """Σ violation², and Σ estimate · |c| in units of cost, added up in a sweep that measures."""


def driver_duals(first: float, *shape: int) -> Array:
    """`first` is the multiplier of a limit that binds lightly, in natural units."""
    return np.stack([np.full(shape, first), np.zeros(shape)])


@inline
def term(multiplier: Pack, slack: Pack, width: float) -> tuple[Pack, Pack, Pack]:
    """A limit's term, and its first two derivatives in the violation: slope and stiffness."""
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
def note(sweep: Sweep, slack: float, slope: float) -> None:
    sweep.residuals[0] += min(slack, 0.0) ** 2
    sweep.residuals[1] += slope * abs(slack)
