"""Where each variable stands in the NLP's vector."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from herd_solver.compiled.arrays import from_packs
from herd_solver.horizon.discrete import Discrete
from herd_solver.model.dynamics import System
from herd_solver.problem.checks import Array

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Layout:
    """Columns, as time × agents × axes. Step n holds u[n], then y, x and v of node n + 1.

    Node 0 is given, as is a control of 0 at the last node. Their columns are negative: they index
    the `constants` that follow the variables in an `extended` vector.
    """

    u: Indices
    y: Indices
    x: Indices
    v: Indices
    force: Indices
    """At each step, after all of those. It has no steps unless the model has a top speed."""
    alarm: Indices
    """After the force, as steps × evaders, if anything depends on it."""
    mean: Indices
    """With the alarm, the herd's mean x and v: steps × 2 × axes."""
    free: Indices
    """Among solid walls, each step's next velocity before they stop it."""
    size: int
    constants: Array

    @classmethod
    def of(cls, problem: Discrete) -> "Layout":
        herd, (drivers, d) = problem.herd, problem.drivers.shape
        start = np.vstack([np.zeros((drivers, d)), problem.drivers, herd.x, herd.v])
        size = problem.grid.steps * start.size
        columns = np.arange(-start.size, size, dtype=np.int64).reshape(-1, *start.shape)
        u, y, x, v = np.split(columns, np.cumsum([drivers, drivers, len(herd)]), axis=1)
        forces, extras = problem.forces, []
        for needed, axes in [
            (forces.has_top_speed, (len(herd), d)),
            (forces.has_alarm, (len(herd),)),
            (forces.has_alarm, (2, d)),
            (forces.has_walls, (len(herd), d)),
        ]:
            shape = needed * problem.grid.steps, *axes
            extras.append(size + np.arange(math.prod(shape), dtype=np.int64).reshape(shape))
            size += math.prod(shape)
        force, alarm, mean, free = extras
        return cls(
            np.roll(u, -1, axis=0), y, x, v, force, alarm, mean, free, size, start.reshape(-1)
        )

    def extended(self, variables: Array) -> Array:
        return np.concatenate([variables, self.constants])

    def vector(self, u: Array, y: Array, system: System) -> Array:
        """The variables, from K controls, the drivers' path, and the tape of the herd's motion."""
        extended, count = self.extended(np.empty(self.size)), self.x.shape[1]
        extended[self.u[:-1]], extended[self.y] = u, y
        for name in "x", "v", "force", "free":
            extended[getattr(self, name)] = from_packs(getattr(system, name), count)
        extended[self.alarm] = 1 - from_packs(system.calm, count)[..., 0]
        states = np.stack([extended[self.x], extended[self.v]], axis=1)[: len(self.mean)]
        weights = from_packs(system.weight, count)[:, 0]
        extended[self.mean] = weights @ states / weights.sum()
        return extended[: self.size]
