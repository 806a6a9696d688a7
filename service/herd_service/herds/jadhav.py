"""The sheep and the dog of Jadhav et al. (2024), who matched Strömbom's model to a real flock.

Within 12 of a dog, a sheep flees it, joins a few near neighbours and follows one of them. Left
alone, it stands still.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, length, on_circle, unit
from herd_service.herds.strombom import ELBOW_ROOM, Shepherded

_SIGHT = 12.0
_INERTIA, _APART, _NOISE, _JOINING, _FOLLOWING = 0.5, 2.0, 0.3, 1.5, 1.3
"""The weights of the urges that make up a sheep's heading."""
_NEIGHBOURS, _JOINED = 10, 4
"""A sheep knows of so many nearest neighbours, and joins so many of them at random."""
_CREEP = 0.05


class Jadhav(Shepherded):
    def __init__(self, x: Array, y: Array, random: np.random.Generator) -> None:
        super().__init__(x, y, random)
        self._headings, self._dog_headings = self._whims(len(x)), self._whims(len(y))

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        root = 250 * on_circle(random.uniform(0, 2 * np.pi, 1))
        x, y = random.uniform(0, 6, (evaders, 2)), random.uniform(0, 36, (drivers, 2))
        return cls(root - x, root - y, random)

    def step(self, u: Array) -> None:
        x, away, apart = self.x, self._from_dog(), self._apart()
        neighbours = length(x[:, None] - x)[..., 0].argsort(axis=1)[:, 1 : _NEIGHBOURS + 1]
        chosen = self._random.permuted(neighbours, axis=1)[:, :_JOINED]
        social = _JOINING * unit(unit(x[chosen] - x[:, None]).sum(axis=1))
        social += _FOLLOWING * self._headings[chosen[:, :1]].sum(axis=1)
        alarmed = length(away) <= _SIGHT
        alarm = alarmed * (unit(away) + social + _NOISE * self._whims(len(x)))
        walking = alarmed | (length(apart) > 0)
        wish = unit(_INERTIA * self._headings + _APART * apart + alarm)
        self._headings = np.where(walking, wish, self._headings)
        self.x, self.y = x + walking * wish, self.y + self._capped(u)

    def own_rule(self) -> Array:
        """Strömbom's rule, with some noise. Among the sheep, the dog only creeps on."""
        if length(self.x[:, None] - self.y).min() <= ELBOW_ROOM:
            return _CREEP * self._dog_headings
        self._dog_headings = unit(unit(super().own_rule()) + _NOISE * self._whims(len(self.y)))
        return self.max_speed * self._dog_headings
