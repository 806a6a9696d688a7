"""A limit on evaders as every method sees it: a price on each one that is within its margin.

No driver can promise what an animal does, and one that is already in the wrong place must not stop
the job. So these limits have no multipliers. The penalty's slope rises smoothly through the margin,
and from the limit on it is steady, which leads an evader out by the shortest way.
"""

from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import Packs, to_packs
from herd_solver.compiled.jit import inline, kernel
from herd_solver.compiled.packs import Pack, maximum, minimum
from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.checks import Array


class Price(NamedTuple):
    margin: float
    rate: float
    """On the whole herd, beyond the limit: a cost for each unit of time and of violation."""
    per_weight: Packs
    """1 / (count · weight): a limit binds a lone straggler as it does a crowd's representative."""

    @classmethod
    def of(cls, problem: Discrete, margin: float, rate: float) -> "Price":
        herd = problem.herd
        return cls(margin, rate, to_packs(1 / (len(herd) * herd.weights)))


@inline
def penalty(slack: Pack, margin: float) -> tuple[Pack, Pack, Pack]:
    """At a price of 1: the cost, and its first two derivatives in the violation."""
    depth = 1.0 - slack * (1.0 / margin)
    a = minimum(maximum(depth, 0.0), 1.0)
    value = margin * (a * a * a * (1.0 - 0.5 * a) + maximum(depth - 1.0, 0.0))
    return value, a * a * (3.0 - 2.0 * a), (6.0 / margin) * a * (1.0 - a)


def penalties(slacks: Array, margin: float) -> Array:
    """`penalty` for Python, as 3 × n."""
    result = np.empty((3, len(slacks)))
    _penalties(np.array(slacks), float(margin), result)
    return result


@kernel
def _penalties(slacks: Array, margin: float, result: Array) -> None:
    for i in range(len(slacks)):
        result[0, i], result[1, i], result[2, i] = penalty(slacks[i], margin)
