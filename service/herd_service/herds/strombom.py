"""The sheep and the dog of Strömbom et al. (2014), as github.com/buntyke/shepherd_gym has them.

Sheep never stop. Within 70 of a dog they flee it and make for the flock's centre.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, length, on_circle, unit

ELBOW_ROOM = 2.0
_SIGHT = 70.0
_INERTIA, _APART, _NOISE, _TO_CENTRE = 0.5, 2.0, 0.3, 1.05
"""The weights of the urges that make up a sheep's heading."""


class Shepherded(PublishedHerd):
    """Sheep under Strömbom's dog, and with his test for the end."""

    dt, max_speed, goal_radius = 1.0, 1.5, 5.0

    def own_rule(self) -> Array:
        """Fetch the farthest sheep if it has strayed, and otherwise drive the flock."""
        centre = self.x.mean(axis=0)
        stray = self.x[length(self.x - centre).argmax()]
        post = centre + 2 * np.sqrt(len(self.x)) * unit(centre)
        if not self._gathered:
            post = stray + ELBOW_ROOM * unit(stray - centre)
        return self.max_speed * unit(post - self.y)

    @property
    def finished(self) -> bool:
        return self._gathered and bool(length(self.x.mean(axis=0))[0] <= self.goal_radius)

    @property
    def _gathered(self) -> bool:
        return bool(length(self.x - self.x.mean(axis=0)).max() <= 2 * len(self.x) ** (2 / 3))

    def _apart(self) -> Array:
        """The direction away from those that crowd each sheep, or 0 if none does."""
        between = self.x[:, None] - self.x
        return unit((unit(between) * (length(between) < ELBOW_ROOM)).sum(axis=1))

    def _from_dog(self) -> Array:
        """The vector to each sheep from its nearest dog."""
        away: Array = self.x - self.y[length(self.x[:, None] - self.y)[..., 0].argmin(axis=1)]
        return away

    def _whims(self, count: int) -> Array:
        """Unit vectors in random directions."""
        return on_circle(self._random.uniform(0, 2 * np.pi, count))


class Strombom(Shepherded):
    def __init__(self, x: Array, y: Array, random: np.random.Generator) -> None:
        super().__init__(x, y, random)
        self._headings = np.ones_like(x)

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        root = random.uniform(-200, 200, 2)
        x = root + random.uniform(-50, 50, (evaders, 2))
        return cls(x, root + random.choice([-75.0, 75.0], (drivers, 2)), random)

    def step(self, u: Array) -> None:
        x, self.y = self.x, self.y + self._capped(u)
        away, whim = self._from_dog(), _NOISE * self._whims(len(x))
        alarm = (length(away) < _SIGHT) * (_TO_CENTRE * unit(x.mean(0) - x) + unit(away))
        self._headings = unit(_INERTIA * self._headings + _APART * self._apart() + whim + alarm)
        self.x = x + self._headings
