"""The time grid: the nodes at which the forces are evaluated.

A step from node n may span several `dt`. The force at the node then stands for those at all the
fine steps around it, weighted by the trapezoid rule:

    v[n+1] = v[n] + weight[n] · acc[n]
    x[n+1] = x[n] + dt · v[n] + (length[n] − dt) · v[n+1]

Where every length is `dt`, this is forward Euler exactly. Elsewhere it follows that fine Euler
path to second order in the position-dependent forces, which one long Euler step does not. A model
beyond the paper's moves by v[n+1] for the whole step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array


class Grid(NamedTuple):
    dt: float
    nodes: NDArray[np.int64]
    """K + 1 numbers of fine steps, from 0 to the end of the horizon."""
    length: Array
    """The duration of each of the K steps."""
    weight: Array
    """The time that each step's force and running cost stand for."""

    @classmethod
    def on(cls, nodes: NDArray[np.int64], dt: float) -> "Grid":
        length = (nodes[1:] - nodes[:-1]) * dt
        weight = (length + np.concatenate([[dt], length[:-1]])) / 2
        weight[-1] += (length[-1] - dt) / 2  # The last node has no cost to take its half.
        return cls(dt, nodes, length, weight)

    @classmethod
    def uniform(cls, steps: int, dt: float) -> "Grid":
        return cls.on(np.arange(steps + 1, dtype=np.int64), dt)

    @classmethod
    def with_density(cls, density: Array, dt: float) -> "Grid":
        """A grid with about `density[n]` nodes for fine step n, and at most one."""
        passed = np.concatenate([[0.0], np.cumsum(np.minimum(density, 1.0))])
        marks = np.searchsorted(passed, np.arange(0.0, passed[-1], 1.0) - 1e-9)
        return cls.on(np.unique(np.append(marks, len(density))).astype(np.int64), dt)

    @property
    def steps(self) -> int:
        return len(self.length)

    @property
    def times(self) -> Array:
        return self.nodes.astype(np.float64) * self.dt

    @property
    def running(self) -> Array:
        """At each node, the time that a running cost there stands for."""
        return np.concatenate([self.weight, [0.0]])

    @property
    def from_nodes(self) -> Array:
        """At each node, the duration of the step that starts there, and 0 at the last."""
        return np.concatenate([self.length, [0.0]])

    @property
    def into_nodes(self) -> Array:
        """At each node, the duration of the step that ends there, and 0 at the first."""
        return np.concatenate([[0.0], self.length])

    def resample(self, path: Array, nodes: NDArray[np.int64]) -> Array:
        """Interpolate a path linearly from this grid's nodes to other `nodes`."""
        step = np.minimum(np.searchsorted(self.nodes, nodes, side="right"), self.steps) - 1
        part = (nodes - self.nodes[step]) / (self.nodes[step + 1] - self.nodes[step])
        before, after = path.take(step, axis=0), path.take(step + 1, axis=0)
        result: Array = before + part[:, None, None] * (after - before)
        return result

    def velocities(self, path: Array) -> Array:
        result: Array = np.diff(path, axis=0) / self.length[:, None, None]
        return result

    def path(self, start: Array, velocities: Array) -> Array:
        """The K + 1 positions that lead from `start` through K velocities."""
        return np.concatenate([start[None], velocities * self.length[:, None, None]]).cumsum(axis=0)
