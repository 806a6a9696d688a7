"""The school and the cage of robots of Van Havermaet, Khaluf and Simoens (2024), as
github.com/stefvh/path_shepherding has them.

The fish follow Couzin's zones, and cannot stop. Ours are the straight leg to a disc in place of the
authors' path, and robots that start in their cage and have no heading or rule against collisions.
"""

from typing import Self

import numpy as np

from herd_service.herds.herd import Array, PublishedHerd, angle_of, length, on_circle, unit

_SPEED = 2.0
_NOISE = 0.05
"""The standard deviation of a fish's heading at each step, in radians."""
_CROWDED, _ALIGNED, _SEEN, _STARTLED = 1.0, 51.0, 101.0, 20.0
"""The radii of a fish's zones of repulsion, alignment and attraction, and of its flight zone."""
_APART, _ALIGNING, _FLEEING = 100.0, 50.0, 500.0
"""The weights of those urges, where attraction has the weight 1."""
_CAGING, _STEERING, _SLACK, _ROBOTS_SIGHT, _USUAL_GAP = 25.0, 18.0, 2.0, 50.0, 38.0
"""The distances in the robots' rule."""


class Havermaet(PublishedHerd):
    dt, max_speed, goal_radius = 1.0, 4.0, 50.0

    def __init__(self, x: Array, y: Array, random: np.random.Generator) -> None:
        super().__init__(x, y, random)
        self._angles, self._pace = random.normal(0, _NOISE, len(x)), _SPEED

    @classmethod
    def start(cls, evaders: int, drivers: int, random: np.random.Generator) -> Self:
        root = 500 * on_circle(random.uniform(0, 2 * np.pi, 1))
        x = root + np.sqrt(evaders) * random.uniform(-5, 5, (evaders, 2))
        centre, out = x.mean(axis=0), on_circle(2 * np.pi * np.arange(drivers) / drivers)
        return cls(
            x, centre + out * (_CAGING + (out @ (x - centre).T).max(axis=1))[:, None], random
        )

    def step(self, u: Array) -> None:
        """A fish does not advance while it turns."""
        towards, away, courses = self.x - self.x[:, None], self.x[:, None] - self.y, self._courses
        gaps = length(towards)
        mates = (gaps > _CROWDED) & (gaps <= _ALIGNED)
        pull = ((gaps > _ALIGNED) & (gaps <= _SEEN)) - _APART * (gaps <= _CROWDED)
        wish = (pull * unit(towards) + _ALIGNING * mates * courses).sum(axis=1)
        wish += _ALIGNING * mates.any(axis=1) * courses
        wish += _FLEEING * ((length(away) <= _STARTLED) * unit(away)).sum(axis=1)
        whims = _SPEED * on_circle(self._random.uniform(0, 2 * np.pi, len(wish)))
        wish = np.where(length(wish) > 0, wish, whims)
        turns = _wrapped(angle_of(wish) - self._angles)
        self._angles = self._angles + turns + self._random.normal(0, _NOISE, len(turns))
        speeds = np.minimum(length(wish)[:, 0], _SPEED * (1 - np.abs(turns) / np.pi))
        self.x, self._pace = self.x + speeds[:, None] * self._courses, float(speeds.mean())
        self.y = self.y + self._capped(u)

    def own_rule(self) -> Array:
        return self._capped(np.array([self._caging(j) for j in range(len(self.y))]))

    @property
    def finished(self) -> bool:
        return bool(length(self.x).max() < self.goal_radius)

    @property
    def _courses(self) -> Array:
        return on_circle(self._angles)

    def _caging(self, j: int) -> Array:
        """The velocity of robot j in the cage.

        It keeps pace with its nearest fish, closer if it is behind it, and evens out the gaps to
        its neighbours.
        """
        here, others = self.y[j], np.delete(self.y, j, axis=0)
        distances = length(here - self.x)[:, 0]
        fish, distance = self.x[distances.argmin()], distances.min()
        out, flow = unit(here - fish), self._pace * self._courses[distances.argmin()]
        felt = self.x[distances <= max(_STARTLED + _SLACK, distance)]
        behind = ((here - felt) @ fish > 0).all()
        excess = distance - (_STEERING if behind else _CAGING)
        if distance > _ROBOTS_SIGHT or excess <= -_SLACK:
            return self._flat_out(flow, -np.sign(excess) * out)

        gaps, left = (
            length(others - here)[:, 0],
            _wrapped(angle_of(others - fish) - angle_of(out)) > 0,
        )
        seen = gaps <= _ROBOTS_SIGHT
        on_left, on_right = (min(gaps[seen & side], default=_USUAL_GAP) for side in (left, ~left))
        if abs(on_left - on_right) <= 1 and 0 <= excess <= _SLACK:
            return flow  # type: ignore[no-any-return]
        turn = (np.pi / 2 + np.arctan(0.2 * excess)) * (1 if on_left > on_right else -1)
        way = on_circle(angle_of(out) + turn)
        return self._flat_out(flow, way) if behind and excess > _SLACK else flow + way

    def _flat_out(self, flow: Array, way: Array) -> Array:
        """A velocity of top speed: `flow`, plus whatever speed is left along `way`."""
        along = flow @ way
        return flow + way * (np.sqrt(along**2 + self.max_speed**2 - flow @ flow) - along)


def _wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi
