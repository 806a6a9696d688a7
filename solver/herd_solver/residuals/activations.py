"""What a residual costs.

LINEAR  The residual itself. On a square, that is a quadratic cost with no root to take.

SOFT    For limits on evaders. No driver can promise what an animal does, and one that is already
        in the wrong place must not stop the job. The slope rises smoothly through a margin, and
        from the limit on it is steady, which leads an evader out by the shortest way.

HARD    A constraint of the NLP. For the descents it is a term of an exponential augmented
        Lagrangian, of slope multiplier · exp(residual / width). The usual quadratic term would
        need one stiffness for all rows, but their multipliers span five decades along one horizon,
        and L-BFGS crawls along any curved limit that is far stiffer than its multiplier.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.jit import inline, kernel
from herd_solver.compiled.packs import Law, Pack, broadcast, decay, maximum, minimum, where
from herd_solver.problem.checks import Array

_FARTHEST = 20.0
"""Past this many widths from a hard limit, its term is left out."""

_STEEPEST = 5.0
"""Past this many widths into one, its term grows as a parabola."""


class Kind(IntEnum):
    LINEAR = 0
    SOFT = 1
    HARD = 2


class Activation(NamedTuple):
    kind: Kind = Kind.LINEAR
    width: Array | float = 1.0
    """A soft limit's margin, or the scale of a hard one's term. It broadcasts like a bound."""
    first: float = 0.0
    """The multiplier that a hard limit starts with: that of one that binds lightly."""


@inline
def onset(kind: int, width: float) -> float:
    """A residual that is this far below 0 costs nothing."""
    return width if kind == Kind.SOFT else _FARTHEST * width if kind == Kind.HARD else math.inf


@inline
def activated(kind: int, residual: Pack, width: float, multiplier: float) -> Law:
    """The cost, its slope and its stiffness."""
    if kind == Kind.LINEAR:
        return residual, broadcast(1.0, residual), broadcast(0.0, residual)
    if kind == Kind.SOFT:
        depth = 1.0 + residual * (1.0 / width)
        a = minimum(maximum(depth, 0.0), 1.0)
        value = width * (a * a * a * (1.0 - 0.5 * a) + maximum(depth - 1.0, 0.0))
        return value, a * a * (3.0 - 2.0 * a), (6.0 / width) * a * (1.0 - a)
    depth = residual * (1.0 / width) - _STEEPEST
    past = maximum(depth, 0.0)
    level = multiplier * math.exp(_STEEPEST) * decay(past - depth)
    level = where(residual > -_FARTHEST * width, level, 0.0)
    value = width * level * (1.0 + past + 0.5 * past * past)
    return value, level * (1.0 + past), level * (1.0 / width)


def activations(kind: Kind, residuals: Array, widths: Array) -> Array:
    """`activated` for Python, as 3 × n."""
    result = np.empty((3, len(residuals)))
    _activations(int(kind), np.array(residuals), np.array(widths), result)
    return result


@kernel
def _activations(kind: int, residuals: Array, widths: Array, result: Array) -> None:
    for i in range(len(residuals)):
        result[0, i], result[1, i], result[2, i] = activated(kind, residuals[i], widths[i], 1.0)
