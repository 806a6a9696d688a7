"""Where a driver waits behind a mob, and what it takes to get there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.geometry.bearings import bearings
from herd_solver.problem.checks import Array
from herd_solver.tasks.endurance import time_to_work
from herd_solver.tasks.muster.droves import Drove
from herd_solver.tasks.muster.field import Field
from herd_solver.tasks.routes.band import points_along
from herd_solver.tasks.routes.travel import Way, way_to
from herd_solver.tasks.situation import Situation

_RINGS = 1.0, 0.7, 0.4
"""The shares of a berth at which a post is looked for."""

_ELBOW_ROOM = 0.2
"""The least distance of a post from the driver's zones, in reaches."""

_ASIDE, _MOST_CENTRES = 1.5, 24
"""A driver with no mob looks for a place this many berths from so many points of a mob's way."""

_NEARLY = 0.7
"""A way will do if it keeps this share of a distance. The safety filter sees to the rest."""

_BEHIND = 0.3
"""A place is behind a mob if the cosine of its bearing from straight behind is over this."""


@dataclass(frozen=True, eq=False)
class Post:
    """One driver and one mob. Each of its figures is worked out only if it is asked for."""

    situation: Situation
    field: Field
    j: int
    mob: Drove
    berths: float = 1.0
    """How far off the driver is to wait."""

    @cached_property
    def place(self) -> Array | None:
        """The place that is most nearly a berth straight behind the tail, and in sight of it.

        It is None if the driver may be nowhere near the mob.
        """
        places, merits, free = self._choices
        return places[np.where(free, merits, -np.inf).argmax()] if free.any() else None

    @property
    def can_press(self) -> bool:
        """Whether the driver may come near enough to move the mob, as it may not deep in timber."""
        return bool(self._choices[2].reshape(len(_RINGS), -1)[-1].any())

    @cached_property
    def way(self) -> Way | None:
        """The driver's way there, round the animals. It has none while they fill the only gate."""
        if self.place is None:
            return None
        way = way_to(self.situation, self.j, self.place, self.field.measures.berth)
        least = self.situation.problem.envelope.min_distance[self.j]
        least = max(least, _ELBOW_ROOM * self.field.measures.reach)
        return way if way and self._keeps_off(way, least) else None

    @property
    def is_quietly_reached(self) -> bool:
        """Whether the way there leaves all animals in peace."""
        return self.way is not None and self._keeps_off(self.way, self.field.measures.berth)

    @property
    def is_taken(self) -> bool:
        """Whether the driver can wait where it is, and need not follow each shift of the place."""
        size, y = self.field.measures, self.situation.starts[self.j]
        if self.place is None or np.linalg.norm(self.place - y) > size.reach:
            return False
        here, there = (np.linalg.norm(self.mob.x - at, axis=1).min() for at in (y, self.place))
        return bool(here > there - 2 * _ELBOW_ROOM * size.reach)

    @property
    def travel_time(self) -> float:
        return (
            self.way.length / float(self.situation.problem.speeds[self.j]) if self.way else np.inf
        )

    @cached_property
    def time_to_work(self) -> float:
        """For how long the driver could work there, before it has to leave for its dock."""
        return time_to_work(self.situation, self.j, self.place)

    @property
    def is_behind(self) -> bool:
        return self.place is not None and self._is_behind(self.place)

    @cached_property
    def is_reached(self) -> bool:
        """Whether the driver is so placed that the optimiser can take it from here.

        It is at its post, as near and behind the mob, or already within the berth on any side.
        """
        size, y = self.field.measures, self.situation.starts[self.j]
        gaps = np.linalg.norm(self._tail - y, axis=1)
        if gaps.min() > size.berth + size.reach:
            return False
        if self.place is not None and np.linalg.norm(self.place - y) < size.reach:
            return True
        behind, close = self._is_behind(y), gaps.min() < _RINGS[1] * size.berth
        if behind and close and self.field.room_for(self.j, y[None])[0] > gaps.min():
            return True  # It flies over any fence between them.
        return (behind or close) and bool(self.field.in_sight(y, self._tail).any())

    @cached_property
    def _choices(self) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Places round the tail, ring by ring: how good each is, and whether it will do."""
        size, x, around = self.field.measures, self._tail, bearings(2)
        extents = ((x - self.mob.at) @ around.T).max(axis=0)
        radii = extents + self.berths * size.berth * np.array(_RINGS)[:, None]
        places = (self.mob.at + radii[..., None] * around).reshape(-1, 2)
        merits = (np.array(_RINGS)[:, None] * 2 - around @ self.mob.heading).ravel()
        free = self.field.room_for(self.j, places) > _ELBOW_ROOM * size.reach
        return places, merits, free & self.field.in_sight(self.mob.at, places)

    def _keeps_off(self, way: Way, distance: float) -> bool:
        """Whether a way keeps about that `distance` from the animals, or as much as its ends do."""
        along = np.arange(0, way.length + 1e-9, self.field.measures.reach / 3)
        gaps = self.situation.gaps(points_along(way.points, along))
        return bool(gaps.min() >= _NEARLY * min(distance, gaps[0], gaps[-1]))

    def _is_behind(self, place: Array) -> bool:
        offset = self.mob.at - place
        return bool(offset @ self.mob.heading > _BEHIND * np.linalg.norm(offset))

    @property
    def _tail(self) -> Array:
        return self.mob.x[np.isin(self.mob.members, self.mob.tail)]


def way_aside(situation: Situation, field: Field, mobs: list[Drove], j: int) -> Way | None:
    """The way of a driver with no mob to a place where it turns none back. None if it is at one."""
    size, start = field.measures, situation.starts[j]
    ways = [points_along(mob.way, np.arange(0, mob.length, size.reach)) for mob in mobs]
    busy = np.vstack(ways)

    def clearances(places: Array) -> Array:
        from_ways = np.linalg.norm(places[:, None] - busy, axis=-1).min(axis=1, initial=np.inf)
        return np.minimum(from_ways, situation.gaps(places))  # type: ignore[no-any-return]

    if clearances(start[None])[0] > size.berth:
        return None
    way = min(ways, key=lambda points: np.linalg.norm(points - start, axis=1).min(initial=np.inf))
    centres = np.vstack([start, way[:: len(way) // _MOST_CENTRES + 1]])
    places = (centres[:, None] + _ASIDE * size.berth * bearings(2, 8)).reshape(-1, 2)
    places = places[field.room_for(j, places) > _ELBOW_ROOM * size.reach]
    places = places[clearances(places) > size.berth + _ELBOW_ROOM * size.reach]
    if not len(places):
        return None
    return way_to(situation, j, places[np.linalg.norm(places - start, axis=1).argmin()], size.berth)
