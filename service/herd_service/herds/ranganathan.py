"""The droving case of Ranganathan, Heyde, Gupta and Mahadevan (2022), as
github.com/arphysics/optimal-shepherding has it.

The sheep have no inertia, align with those that they nearly touch, and barely hold together. The
dog's push falls off exponentially. That the flock must not end up scattered is our addition.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, angle_of, length, on_circle, unit

_GRAZING, _ALIGNING_RANGE, _ANGLE_NOISE = 0.005, 0.1, 0.2
"""A calm sheep's speed, the range within which it aligns, and the noise in its heading."""
_BODY, _BODY_SIZE, _TO_CENTRE = 0.1, 0.01, 0.00025
"""The strength and the range of the repulsion between sheep, and their speed to the centre."""
_PUSH, _PUSH_RANGE = 0.9, 0.3
_TRIES, _ON_SPREAD, _ON_POST = 10, 5.0, 0.001
"""How many random steps the dog tries, and its cost's weights on the spread and on its post."""
_WIDEST = 1.5
"""The farthest that a sheep may be from the flock's centre at the end."""


class Ranganathan(PublishedHerd):
    dt, max_speed, goal_radius = 0.05, 1.3, 0.7

    def __init__(self, x: Array, y: Array, random: np.random.Generator) -> None:
        super().__init__(x, y, random)
        self._angles = random.uniform(-2 * np.pi, 2 * np.pi, len(x))
        self._calm = self._calm_velocities()

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        centre = np.array([5.0, -5.0])
        y = centre + 2 * on_circle(2 * np.pi * (np.arange(drivers) / drivers - 0.25))
        return cls(centre + random.uniform(-1, 1, (evaders, 2)), y, random)

    def step(self, u: Array) -> None:
        self.y = self.y + self.dt * self._capped(u)
        v = self._velocities(self.y)
        self.x, self._angles = self.x + self.dt * v, angle_of(v)
        self._calm = self._calm_velocities()

    def own_rule(self) -> Array:
        """The best of a few random steps, by the flock's distance and spread after it."""
        centre = self.x.mean(axis=0)
        if length(self.y - centre).min() > 50 * _PUSH_RANGE:
            return self.max_speed * unit(centre - self.y)
        tries = self.max_speed * on_circle(
            self._random.uniform(0, 2 * np.pi, (_TRIES, len(self.y)))
        )
        dogs = self.y + self.dt * tries
        x = self.x + self.dt * self._velocities(dogs)
        centres = x.mean(axis=1, keepdims=True)
        spreads = ((x - centres) ** 4).sum(axis=2).mean(axis=1) ** 0.25
        off_post = ((dogs - centres - _PUSH_RANGE * unit(centres)) ** 2).sum(axis=(1, 2))
        costs = length(centres).ravel() + _ON_SPREAD * spreads + _ON_POST * off_post
        return tries[costs.argmin()]  # type: ignore[no-any-return]

    @property
    def finished(self) -> bool:
        centre = self.x.mean(axis=0)
        near = length(centre)[0] < 0.1 * np.sqrt(len(self.x))
        return bool(near and length(self.x - centre).max() < _WIDEST)

    def _velocities(self, dogs: Array) -> Array:
        away = self.x[:, None] - dogs[..., None, :, :]
        push: Array = (_PUSH * np.exp(-length(away) / _PUSH_RANGE) * unit(away)).sum(axis=-2)
        return self._calm + push

    def _calm_velocities(self) -> Array:
        between = self.x[:, None] - self.x
        gaps = length(between)
        near = gaps[..., 0] < _ALIGNING_RANGE
        noise = self._random.uniform(-_ANGLE_NOISE, _ANGLE_NOISE, len(self.x))
        grazing = _GRAZING * on_circle(near @ self._angles / near.sum(axis=1) + noise)
        bumps = np.einsum("ik,ikd->id", near * np.exp(-gaps[..., 0] / _BODY_SIZE), unit(between))
        return grazing + _BODY * bumps + _TO_CENTRE * unit(self.x.mean(axis=0) - self.x)  # type: ignore[no-any-return]
