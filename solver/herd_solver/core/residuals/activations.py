"""The activations, which turn a residual into a cost.

`activated` returns that cost and its first two derivatives, which are called its slope and its
stiffness. A residual that is more than `onset` widths below 0 costs nothing. An activation's
`width` broadcasts like a bound.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import Law, Pack, broadcast, decay, maximum, minimum
from herd_solver.problem.checks import Array

_STEEPEST = 5.0
"""Past this many widths into a hard limit, its term grows as a parabola."""


class Linear(NamedTuple):
    """The residual itself. On a square, that is a quadratic cost with no root to take."""

    width: Any = 1.0

    @inline
    def onset(self) -> float:
        return math.inf

    @inline
    def activated(self, residual: Pack, width: float) -> Law:
        return residual, broadcast(1.0, residual), broadcast(0.0, residual)

    def derivatives(self, residuals: Array, widths: Array) -> Array:
        return np.array([residuals, np.ones_like(residuals), np.zeros_like(residuals)])


class Soft(NamedTuple):
    """The penalty for a limit on evaders, with the width as a margin.

    No driver can promise what an animal does, and one that is already in the wrong place must not
    make the problem infeasible. The slope rises smoothly through the margin, and from the limit on
    it is steady, which leads an evader out by the shortest way.
    """

    width: Any

    @inline
    def onset(self) -> float:
        return 1.0

    @inline
    def activated(self, residual: Pack, width: float) -> Law:
        return _softly(residual, width)

    def derivatives(self, residuals: Array, widths: Array) -> Array:
        result = np.empty((3, len(residuals)))
        _each_softly(np.array(residuals), np.array(widths), result)
        return result


class Hard(NamedTuple):
    """A constraint of the NLP. For the descents, a term of an exponential augmented Lagrangian.

    Its slope is a multiplier times exp(residual / width). The usual quadratic term would need one
    stiffness for all rows, but their multipliers span five decades along one horizon, and L-BFGS
    crawls along any curved limit that is far stiffer than its multiplier.
    """

    width: Any = 1.0
    first: float = 0.0
    """The multiplier that it starts with: that of a limit that binds lightly."""

    @inline
    def onset(self) -> float:
        return 20.0

    @inline
    def activated(self, residual: Pack, width: float) -> Law:
        depth = residual * (1.0 / width) - _STEEPEST
        past = maximum(depth, 0.0)
        level = math.exp(_STEEPEST) * decay(past - depth)
        value = width * level * (1.0 + past + 0.5 * past * past)
        return value, level * (1.0 + past), level * (1.0 / width)


Activation = Linear | Soft | Hard


@inline
def _softly(residual: Pack, width: float) -> Law:
    depth = 1.0 + residual * (1.0 / width)
    a = minimum(maximum(depth, 0.0), 1.0)
    value = width * (a * a * a * (1.0 - 0.5 * a) + maximum(depth - 1.0, 0.0))
    return value, a * a * (3.0 - 2.0 * a), (6.0 / width) * a * (1.0 - a)


@kernel
def _each_softly(residuals: Array, widths: Array, result: Array) -> None:
    for i in range(len(residuals)):
        result[0, i], result[1, i], result[2, i] = _softly(residuals[i], widths[i])
