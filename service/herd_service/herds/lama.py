"""The targets and herders of Lama and di Bernardo (2024), as github.com/stefanocovone/shepherding
has them.

The evaders diffuse, ignore each other, have no inertia, and feel a herder only within 2.5.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, length, on_circle, unit

_RANGE = 2.5
_REPULSION = 3.0
_DIFFUSION = 0.5
_HALF_WIDTH = 25.0
"""Half the side of the square that everyone stays in."""
_GAIN, _BEHIND = 5.0, 1.25
"""A herder's gain towards its post, and how far behind its evader that post is."""


class Lama(PublishedHerd):
    dt, max_speed, goal_radius = 0.05, 8.0, 5.0

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        count = evaders + drivers
        points = random.uniform(6, 22.5, (count, 1)) * on_circle(
            random.uniform(0, 2 * np.pi, count)
        )
        return cls(points[:evaders], points[evaders:], random)

    def step(self, u: Array) -> None:
        away = self.x[:, None] - self.y
        drift = _REPULSION * (np.maximum(_RANGE - length(away), 0) * unit(away)).sum(axis=1)
        drift[: self.deaf] = 0.0
        kicks = np.sqrt(2 * _DIFFUSION * self.dt) * self._random.standard_normal(self.x.shape)
        self.x = np.clip(self.x + self.dt * drift + kicks, -_HALF_WIDTH, _HALF_WIDTH)
        self.y = np.clip(self.y + self.dt * self._capped(u), -_HALF_WIDTH, _HALF_WIDTH)

    def own_rule(self) -> Array:
        """Of the evaders nearest to it, each herder gets behind the one farthest from the goal."""
        nearest = length(self.x[:, None] - self.y).argmin(axis=1)
        own = nearest == np.arange(len(self.y))
        chosen = self.x[np.where(own, length(self.x), -1).argmax(axis=0)]
        posts = np.where(own.any(axis=0)[:, None], chosen + _BEHIND * unit(chosen), 0.0)
        return self._capped(_GAIN * (posts - self.y))

    @property
    def finished(self) -> bool:
        return bool(length(self.x).max() <= self.goal_radius)


class LamaWithOneDeaf(Lama):
    """The same herd with one evader that feels no herder, which is our addition."""

    deaf = 1
