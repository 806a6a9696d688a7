"""The massive herd of Sebastián, Montijano and Sagüés (2022), as
github.com/EduardoSebastianRodriguez/Multi-Robot-Implicit-Control-Herd has it.

The evaders have no inertia, and are as fast as the herders. The authors have no test for the end:
the goal's radius is ours.
"""

from collections.abc import Callable
from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, capped, length, on_circle

_PUSH, _PUSH_RANGE, _CLOSE, _APART = 1.2, 2.0, 1.0, 0.00024
"""A herder's push and its range, the distance at which it doubles, and the evaders' repulsion."""
_HOMING, _TRACKING, _DAMPING = 0.25, 50.0, 0.001
"""The two gains of the implicit control, and the damping of its least squares."""
_NUDGE = 1e-6
"""The step of the finite differences."""


class Sebastian(PublishedHerd):
    dt, max_speed, goal_radius = 0.04, 0.4, 1.5

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        x = random.normal([5.5, 3.5], 1.0, (evaders, 2))
        return cls(x, x[0] + 7 * on_circle(2 * np.pi * np.arange(drivers) / drivers), random)

    def step(self, u: Array) -> None:
        self.x = self.x + self.dt * capped(_flow(self.x, self.y), self.max_speed)
        self.y = self.y + self.dt * self._capped(u)

    def own_rule(self) -> Array:
        return self._capped(implicit_control(_flow, self._outermost(), self.y, np.zeros(2)))

    @property
    def finished(self) -> bool:
        return bool(length(self.x).max() < self.goal_radius)

    def _outermost(self) -> Array:
        """The evader that is farthest from the middle of each cluster of the herd's hull."""
        from scipy.cluster.vq import kmeans2  # Slow to import.
        from scipy.spatial import ConvexHull

        if len(self.x) <= max(len(self.y), 2):
            return self.x
        hull = self.x[ConvexHull(self.x).vertices]
        clusters = min(len(self.y), len(hull))
        middles, labels = kmeans2(hull, clusters, iter=4, minit="++", seed=self._random)
        own = labels == np.unique(labels)[:, None]
        return hull[(own * (1 + length(hull - middles[labels]).T)).argmax(axis=1)]  # type: ignore[no-any-return]


def implicit_control(
    flow_of: Callable[[Array, Array], Array], x: Array, y: Array, goals: Array
) -> Array:
    """The herders' velocities that make the flow of the evaders at x tend to their goals."""
    flow, nudges = flow_of(x, y), _NUDGE * np.eye(y.size).reshape(-1, *y.shape)
    by_herders = np.array([flow_of(x, y + n) - flow for n in nudges]).reshape(y.size, -1) / _NUDGE
    drift = (flow_of(x + _NUDGE * flow, y) - flow) / _NUDGE + _HOMING * flow
    wanted = (-_TRACKING * (flow + _HOMING * (x - goals)) - drift).ravel()
    normal = by_herders @ by_herders.T + _DAMPING * np.eye(y.size)
    return np.linalg.solve(normal, by_herders @ wanted).reshape(y.shape)


def _flow(x: Array, y: Array) -> Array:
    """The velocities of evaders at x, among herders at y."""
    away, between = x[:, None] - y, x[:, None] - x
    gain = np.where(length(away).min(axis=1) < _CLOSE, _PUSH, _PUSH / 2)
    push = gain * (np.exp(-((length(away) / _PUSH_RANGE) ** 2)) * away).sum(axis=1)
    return push + _APART * (between / (length(between) ** 2 + 1e-300)).sum(axis=1)  # type: ignore[no-any-return]
