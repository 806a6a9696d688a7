"""The evaders of Sebastián, Montijano and Sagüés (2022), Fig. 3a, which each have a goal.

The places, the step, the speeds and the gains are those of `Fig_3a_5a.py` in
github.com/EduardoSebastianRodriguez/Multi-Robot-Implicit-Control-Herd. Ours are the jitter on the
start, the goals' radius, and that the herders know the push instead of adapting to it.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, capped, length
from herd_service.herds.sebastian import implicit_control

GOALS = np.array([[1.3, 0.5], [-1.5, -0.9], [-0.8, 1.1], [1.8, -0.7], [0.4, 0.9]])
_EVADERS = np.array([[2.1, 0.7], [-0.8, -1.4], [-1.3, 1.8], [2.1, -1.3], [1.3, 1.5]])
_HERDERS = np.array([[-3.0, 0], [-1.5, 3], [3, 0], [0, -3], [1.5, 3]])
_JITTER = 0.1


class EachItsOwn(PublishedHerd):
    """At most five evaders, each with a goal of its own, and at most five herders."""

    dt, max_speed, goal_radius = 0.01, 0.4, 0.15

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        x = _EVADERS[:evaders]
        return cls(x + random.normal(0, _JITTER, x.shape), _HERDERS[:drivers], random)

    def step(self, u: Array) -> None:
        self.x = self.x + self.dt * capped(_flow(self.x, self.y), self.max_speed)
        self.y = self.y + self.dt * self._capped(u)

    def own_rule(self) -> Array:
        return self._capped(implicit_control(_flow, self.x, self.y, np.resize(GOALS, self.x.shape)))

    @property
    def finished(self) -> bool:
        return bool(length(self.x - np.resize(GOALS, self.x.shape)).max() < self.goal_radius)


def _flow(x: Array, y: Array) -> Array:
    away = x[:, None] - y
    return (away / (length(away) ** 3 + 1e-300)).sum(axis=1)  # type: ignore[no-any-return]
