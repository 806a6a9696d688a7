"""The ways through one field: for the herd with its width, and for a driver.

The herd's way is the shortest on a visibility graph of the zones, fences and arena, which are grown
by the herd's measured width and a berth of about twice its margin. A narrower way is taken only if
it is much shorter.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.geometry.boundaries import Boundaries
from herd_solver.core.geometry.places import Places
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import DriverZones, Hazards
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.shapes import Fence, Shape
from herd_solver.tasks.routes.band import lengths_along, points_along, relaxed
from herd_solver.tasks.routes.chart import Chart, Ground
from herd_solver.tasks.strategy import Strategy

_SQUEEZE = 1.0, 1.15, 1.3, 3.0, 30.0
"""Factors on the length of a way, by the room that it leaves.

In turn, that is a full berth, the herd's width, its squeezed width at rest, a fifth of its width at
rest, and any room at all.
"""

_SQUEEZED = 0.8
"""The share of its width at rest that a driven herd can be brought down to."""

_HAIR = 1e-3
"""The least room, in reaches, at which there is a way at all."""

_CLEAR = 0.01
"""An evader that is this many reaches off a wall has a line of sight along it."""


@dataclass(frozen=True, eq=False)
class Ways:
    """A field's obstacles, and the search for ways among them.

    Points are in natural units. Charts are in the caller's, which stay the same from step to step.
    """

    problem: OptimalControlProblem
    strategy: Strategy
    margin: float
    """The back-off that evaders should keep from hazards."""
    in_the_way: Boundaries
    """All that evaders have to go round."""
    hazards: Boundaries
    """The same without the fences, which squeeze a herd together and do it no harm."""
    for_evaders: Ground | None
    """The evaders' ground. It is None where nothing can be in the way, and in 3-D."""
    for_drivers: list[Ground | None]
    """Each driver's ground, likewise."""

    @classmethod
    def of(
        cls, asked: Problem, problem: OptimalControlProblem, strategy: Strategy, margin: float
    ) -> "Ways":
        limits, hazards, barred = asked.limits, problem[Hazards], problem[DriverZones]

        def ground(shapes: list[Shape | Fence], places: Places) -> Ground | None:
            needed = places.outlines.obstacles and asked.state.dimension == 2
            found = Ground.of(shapes, places.arena) if needed else None
            return found if found and (found.obstacles or found.arena) else None

        for_drivers = np.full(len(problem.drivers), None)
        for places, own in barred.layers:
            for_drivers[own] = ground([*places.shapes], places)
        shapes = [*limits.zones_for("evaders"), *(asked.model.fences or ())]
        harmful = replace(hazards.places, fences=()) if asked.model.fences else hazards.places
        outlines = hazards.in_the_way.outlines, harmful.outlines
        return cls(
            problem, strategy, margin, *outlines, ground(shapes, hazards.in_the_way), [*for_drivers]
        )

    @property
    def girth(self) -> float:
        """The herd's radius at rest, or the least that its drivers need to steer it."""
        return max(self.problem.scales.radius, 0.3 * self.problem.reach)

    def in_sight(self, start: Array, ends: Array) -> NDArray[np.bool_]:
        """Whether an evader could go straight from `start` to each of `ends`."""
        if self.for_evaders is None:
            return np.ones(ends.shape[:-1], dtype=bool)
        return self._chart(self.for_evaders, _HAIR * self.problem.reach).sees(
            *map(self.real, (start, ends))
        )

    def for_herd(self, start: Array, goal: Array, width: float) -> Array | None:
        """The corners of the best way for a mob of radius `width`, or None if there is no way."""
        if self.for_evaders is None:
            return np.array([start, goal])
        girth, hair = min(self.girth, width), _HAIR * self.problem.reach
        rooms = self.berth(width), width, _SQUEEZED * girth, 0.2 * girth, hair
        best, least = None, math.inf
        for room, squeeze in zip(rooms, _SQUEEZE, strict=True):
            if least <= squeeze * np.linalg.norm(goal - start):
                break
            way = self._way(self.for_evaders, room, start, goal)
            if way is not None and (length := squeeze * lengths_along(way)[-1]) < least:
                best, least = way, length
        return best

    def for_driver(self, j: int, goal: Array) -> Array:
        """The corners on the way of driver j to `goal`. There are none if it can go straight."""
        start, ground = self.problem.drivers[j], self.for_drivers[j]
        for room in (0.4, 0.08) if ground else ():
            way = self._way(ground, room * self.problem.reach, start, goal, exact=False)  # type: ignore[arg-type]
            if way is not None:
                return way[1:-1]
        return np.zeros((0, len(start)))

    def berth(self, width: float) -> float:
        """How far the middle of a mob of radius `width` keeps from obstacles, if there is room."""
        return width + max(
            2 * self.margin * min(width / self.girth, 1.0), min(0.5 * self.problem.reach, width)
        )

    def smoothed(self, corners: Array, width: float) -> Array:
        """The beads of a smooth way near `corners`, for a mob of radius `width`.

        A scattered mob that has to pass a gap will be gathered first, so it needs no wide berth.
        """
        things = self.in_the_way
        tightest = float(things.room(corners[1:-1]).min(initial=math.inf))
        room = 1.1 * self.berth(min(width, max(tightest, self.problem.reach, self.girth)))
        return relaxed(corners, things, room, max(min(room / 2, tightest), room / 100))

    def off_the_walls(self, x: Array) -> Array:
        """The places x, with any that touches an obstacle moved just clear of it."""
        if self.for_evaders is None:
            return x
        chart, places = self._chart(self.for_evaders, _CLEAR * self.problem.reach), self.real(x)
        for n in np.flatnonzero(~chart.has_room(places)):
            places[n] = chart.free(places[n])
        return self.problem.units.position(places)

    def hems_in(self, beads: Array, width: float) -> bool:
        """Whether any obstacle comes within about a berth of `beads`, other than at their end."""
        along, berth = lengths_along(beads), self.berth(width)
        rooms = self.in_the_way.room(beads[along <= along[-1] - berth])
        return bool((rooms < 1.2 * berth).any())

    def passable(self, beads: Array, width: float) -> Array | None:
        """The way up to well before a gap that would squeeze the herd into a hazard.

        It is None if the way has no such gap.
        """
        problem, along, berth = self.problem, lengths_along(beads), self.berth(width)
        if not problem.scales.radius or not self.hazards.obstacles:
            return None
        least = _SQUEEZED * min(problem.scales.radius, width)
        narrow = (self.hazards.room(beads) < least) & (berth < along) & (along < along[-1] - berth)
        if not narrow.any():
            return None
        end = max(along[narrow.argmax()] - 2 * berth, _HAIR * problem.reach)
        return points_along(beads, np.linspace(0, end, len(beads)))

    def _way(
        self, ground: Ground, room: float, start: Array, goal: Array, exact: bool = True
    ) -> Array | None:
        """The corners of the shortest way with that much `room`, or None if there is none.

        An end that lacks the room is joined to the nearest place that has it. If the way is to be
        `exact`, nothing may lie between that place and the goal.
        """
        chart, hair = (self._chart(ground, width) for width in (room, _HAIR * self.problem.reach))
        ends = self.real(start), self.real(goal)
        first, last = map(chart.free, ends)
        # An evader that is already in a zone is led out of it. A goal in one stays out of reach.
        if not (hair.sees(hair.free(ends[0]), first) and (not exact or hair.sees(ends[1], last))):
            return None
        if (way := chart.way(first, last)) is None:
            return None
        if hair.sees(hair.free(ends[0]), way[1]) and len(way) == 2:
            way = way[1:]
        way = np.vstack([ends[0], way, ends[1]])
        moved = np.append(True, np.linalg.norm(np.diff(way, axis=0), axis=1) > 0)
        return self.problem.units.position(way[moved] if moved.sum() > 1 else way[[0, -1]])

    def _chart(self, ground: Ground, room: float) -> Chart:
        return ground.chart(room * self.problem.units.length)

    def real(self, points: Array) -> Array:
        """The points in the caller's units."""
        return self.problem.units.origin + self.problem.units.length * points
