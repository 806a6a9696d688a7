"""The questions that a muster asks of the ground, and their answers in the caller's units."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.terms.keep_out import DriverZones
from herd_solver.problem.checks import Array
from herd_solver.tasks.muster.measures import Measures
from herd_solver.tasks.routes.band import lengths_along, points_along
from herd_solver.tasks.routes.division import goals_of
from herd_solver.tasks.routes.mobs import Mob
from herd_solver.tasks.routes.ways import Ways
from herd_solver.tasks.shaping.backoff import wanted_margin
from herd_solver.tasks.situation import Situation

_GIRTH = 0.3
"""The radius, in reaches, that any mob can be driven down to as it strings out."""


@dataclass(frozen=True, eq=False)
class Field:
    ways: Ways
    goal: Array
    """The point that all mobs make for, in the natural units of `ways`."""
    measures: Measures

    @classmethod
    def of(cls, situation: Situation) -> "Field | None":
        """The field of the whole team, or None if the target is at no place that is free."""
        outlook = situation.outlook(situation.drivers)
        stated = outlook.stated
        stated = replace(stated, scales=replace(stated.scales, radius=_GIRTH * stated.reach))
        margin = wanted_margin(stated, situation.belief.error / stated.units.length)
        ways = Ways.of(outlook.problem, stated, outlook.strategy, margin)
        return cls(ways, goals[0], Measures.of(situation)) if (goals := goals_of(ways)) else None

    def in_sight(self, starts: Array, ends: Array) -> NDArray[np.bool_]:
        """Whether an animal could walk straight from each of `starts` to each of `ends`."""
        return self.ways.in_sight(self._natural(starts), self._natural(ends))

    def off_the_walls(self, x: Array) -> Array:
        """The places x, with any that touches a wall moved just clear, so that it can be seen."""
        return self.ways.real(self.ways.off_the_walls(self._natural(x)))

    def way_home(self, x: Array) -> tuple[Array, str | None]:
        """The way of the animals at x, and why it does not lead home if it does not."""
        shares = np.full(len(x), 1 / len(x))
        mob = Mob.of(self.ways, self.goal, self._natural(x), 0 * x, shares)
        return self.ways.real(mob.beads), mob.barred

    def room(self, points: Array) -> Array:
        """The distance from each point to the nearest thing that is in the animals' way."""
        return self._length * self.ways.in_the_way.room(self._natural(points))

    def room_for(self, j: int, points: Array) -> Array:
        """The same for driver j, which may fly over some things and be barred from others."""
        own = self.ways.problem[DriverZones].places_for(j).outlines
        return self._length * own.room(self._natural(points))

    def headings(self, way: Array, walked: Array) -> Array:
        """The unit vectors in which to push animals that have `walked` so far along their way.

        Each points a reach farther along, or less where there is less room. So it cuts no corner,
        and an animal beside a gate is first moved along the fence.
        """
        reach, end = self.measures.reach, lengths_along(way)[-1]
        walked = np.minimum(walked, end - _GIRTH * min(reach, end))
        places = points_along(way, walked)
        leads = np.clip(self.room(places), _GIRTH * reach / 2, reach)
        ahead = points_along(way, walked + leads) - places
        return ahead / (np.linalg.norm(ahead, axis=1, keepdims=True) + 1e-12)  # type: ignore[no-any-return]

    def narrow(self, way: Array) -> NDArray[np.bool_]:
        """Which points of a way have so little room that no driver could pass a mob there."""
        reach, ahead = self.measures.reach, np.gradient(way, axis=0)
        aside = ahead[:, ::-1] * [-reach, reach] / (np.linalg.norm(ahead, axis=1)[:, None] + 1e-12)
        rooms = self.room(np.vstack([way, way + aside, way - aside]))
        return rooms.reshape(3, -1).max(axis=0) < reach  # type: ignore[no-any-return]

    def against_a_wall(self, x: Array) -> NDArray[np.bool_]:
        """Which animals at x have their backs to a wall, where more pressure would pin them."""
        return self.room(x) < _GIRTH * self.measures.reach

    def beside_a_hazard(self, x: Array) -> bool:
        """Whether animals at x could stray into harm if they were left there."""
        return bool(self.ways.hazards.room(self._natural(x)).min() < self.ways.margin)

    def _natural(self, points: Array) -> Array:
        return self.ways.problem.units.position(points)

    @property
    def _length(self) -> float:
        return self.ways.problem.units.length
