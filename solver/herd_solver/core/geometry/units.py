"""The units in which an optimal control problem is stated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from herd_solver.problem.checks import SMALLEST, Array
from herd_solver.problem.own import OwnFunction
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import Scales


@dataclass(frozen=True, eq=False)
class Units:
    """An origin, and units of length, time and cost rate, all given in the caller's units."""

    origin: Array
    length: float = 1.0
    time: float = 1.0
    cost_rate: float = 1.0

    @classmethod
    def callers(cls, dimension: int) -> "Units":
        """The units that change nothing."""
        return cls(np.zeros(dimension))

    @classmethod
    def natural(cls, problem: Problem) -> "Units":
        """Units taken from the problem itself, so that no tolerance depends on the caller's.

        In them every problem has the same reach, the same fastest force, and a largest
        cost weight of 1. The two constants make the paper's case its own natural form, so that
        the step sizes of its gradient descent keep their meaning.
        """
        scales, cost = problem.scales, problem.cost
        length = scales.reach * math.sqrt(8)
        time = 2 / max(scales.rate, 1 / problem.timing.length)
        evaders = problem.state.evaders
        centre = problem.target.at(problem.state.time)
        if len(evaders):
            centre = np.einsum("id->d", evaders) / len(evaders)
        own = (_spread(one, centre, length, length / time) / length**2 for one in cost.own())
        weight = max(cost.herd, cost.driver, problem.effort / time**2, SMALLEST**3, *own)
        return cls(centre, length, time, weight * length**2)

    @property
    def speed(self) -> float:
        return self.length / self.time

    @property
    def acceleration(self) -> float:
        return self.speed / self.time

    @property
    def cost(self) -> float:
        return self.cost_rate * self.time

    def position(self, points: Array) -> Array:
        """The caller's points in these units."""
        return (points - self.origin) / self.length

    def scales(self, scales: Scales) -> Scales:
        """The caller's scales in these units."""
        rates = {name: getattr(scales, name) * self.time for name in ("drag", "push_rate", "rate")}
        reach, radius = scales.reach / self.length, scales.radius / self.length
        push = scales.push / self.acceleration
        wander = scales.wander * math.sqrt(self.time) / self.length
        return replace(scales, reach=reach, radius=radius, push=push, wander=wander, **rates)


def _spread(cost: OwnFunction, centre: Array, length: float, speed: float) -> float:
    """How much a caller's cost changes over a unit of length or of speed."""
    steps = np.vstack([np.eye(2 * len(centre)), -np.eye(2 * len(centre))])
    states = (np.split(step, 2) for step in steps)
    return float(np.ptp([cost.probed(centre + length * x, speed * v) for x, v in states]))
