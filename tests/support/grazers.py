"""Sheep as in the paper of Strömbom et al. (2014): left alone, they all but stand still."""

import numpy as np

from herd_service.herds.herd import length, on_circle, unit
from herd_service.herds.strombom import Strombom

SIGHT = 65


class Grazers(Strombom):
    def step(self, u):
        x, self.y, random = self.x, self.y + self._capped(u), self._random
        between, from_dog = x[:, None] - x, x - self.y[0]
        apart = unit((unit(between) * (length(between) < 2)).sum(axis=1))
        neighbours = x[length(between)[..., 0].argsort(axis=1)[:, 1 : len(x) * 4 // 5]]
        whim, bite = (on_circle(random.uniform(0, 2 * np.pi, len(x))) for _ in range(2))
        urge = 2 * apart + 0.3 * whim + 1.05 * unit(neighbours.mean(axis=1) - x) + unit(from_dog)
        near = length(from_dog) < SIGHT
        self._headings = np.where(near, unit(0.5 * self._headings + urge), self._headings)
        self.x = x + np.where(near, self._headings, bite * (random.random((len(x), 1)) < 0.05))
