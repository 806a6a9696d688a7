"""Boids after Himo, Ogura and Wakamiya (2022), of which some may not feel the dog.

None of the gains is checked against their paper. The start, the goal and the dog's top speed are
ours, and so is that their dog is told who is deaf.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, length, on_circle, unit

_MATES, _SIGHT, _NEAREST, _LINKED = 20.0, 65.0, 3.0, 15.0
"""The distances for mates and for seeing the dog, the floor of the inverse square, and a link."""
_APART, _ALIGNING, _JOINING, _FRIGHT = 100.0, 0.5, 2.0, 500.0
"""The gains of separation, alignment, cohesion and flight."""
_CAMP = -50.0
"""Both coordinates of the centre of the flock's start."""


class Himo(PublishedHerd):
    dt, max_speed, goal_radius = 1.0, 10.0, 20.0

    def __init__(self, x: Array, y: Array, random: np.random.Generator) -> None:
        super().__init__(x, y, random)
        self._v, self._hearing = 0 * x, np.arange(len(x)) >= self.deaf

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        radii, turns = 40 * np.sqrt(random.random(evaders)), random.random(evaders)
        radii[: cls.deaf] = 70
        turns[: cls.deaf] = turns[0] + np.linspace(0, 1, cls.deaf, endpoint=False)
        y = np.column_stack([-100 + 10.0 * np.arange(drivers), np.full(drivers, -120.0)])
        return cls(_CAMP + radii[:, None] * on_circle(2 * np.pi * turns), y, random)

    def step(self, u: Array) -> None:
        towards, away = self.x - self.x[:, None], self.x[:, None] - self.y
        mates = (length(towards) < _MATES) & (length(towards) > 0)
        urges = _JOINING * unit(towards) - _APART * _inverse(towards) + _ALIGNING * unit(self._v)
        fright = _FRIGHT * (_inverse(away) * (length(away) < _SIGHT)).sum(axis=1)
        self._v = (mates * urges).sum(axis=1) / np.maximum(mates.sum(axis=1), 1)
        self._v += self._hearing[:, None] * fright
        self.x, self.y = self.x + self._v, self.y + self._capped(u)

    def own_rule(self) -> Array:
        """The dog takes the flock to each deaf stray in turn, and then home."""
        held = self._hearing if self._hearing.any() else ~self._hearing
        flock = self.x[held]
        for _ in range(3):
            held = length(self.x[:, None] - self.x[held]).min(axis=1)[:, 0] < _LINKED
        strays = self.x[~held]
        goal = strays[length(strays - flock.mean(axis=0)).argmin()] if len(strays) else 0.0
        last = flock[length(flock - goal).argmax()] - self.y
        return self._capped(10 * unit(last) - 200 * _inverse(last) + 4 * unit(self.y - goal))

    @property
    def finished(self) -> bool:
        return bool(length(self.x).max() < self.goal_radius)


class HimoWithDeafStrays(Himo):
    """The same flock with two deaf sheep, which start out of the others' sight."""

    deaf = 2


def _inverse(vectors: Array) -> Array:
    """Each vector's direction over the square of its length, which is at least `_NEAREST`."""
    result: Array = unit(vectors) / np.maximum(length(vectors), _NEAREST) ** 2
    return result
