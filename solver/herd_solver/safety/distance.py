"""Keeping `min_distance` in the part of a plan that is applied.

To the optimisers `min_distance` is only a price, and they may see only some of a large herd. So the
applied part of a plan is rolled out once more, on every evader. Each driver is tested twice:

- It keeps its `min_distance` in those steps.
- It keeps further off from evaders that have gone unseen, and it can then brake to rest without
  counting on any evader to get out of its way.

A driver passes if it falls no further short than it would if all the drivers braked at once. One
that falls short at all tries to steer round the evaders, and if it then fails it brakes. The others
keep their plans, unless they push an evader at one that brakes. At worst they all brake, which
passes by definition.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.motion import motion
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.control import Control
from herd_solver.problem.scales import truest_batch
from herd_solver.safety.filter import safe_velocities
from herd_solver.safety.steering import Vehicle, closest, steered, stopping_way

_MOST_PAIRS = 1e7
"""The most pairs of evaders to predict, over all applied steps. A herd with more is batched."""

_SECONDS_PER_PAIR, _SECONDS_PER_GAP = 3e-9, 4e-8
"""Rough times in one step of a prediction: for two evaders, and for an evader and a driver."""

_STEERED_ROUND = 128
"""How many of its nearest evaders a driver steers round. The tests are on all of them."""

_ROUNDING = 1e-9


class Reaction(IntEnum):
    """What a driver does about its plan, from the least change to the most."""

    FOLLOWS = 0
    STEERS = 1
    BRAKES = 2


@dataclass(frozen=True, eq=False)
class DistanceCheck:
    """The tests that a plan has to pass, from one start."""

    problem: OptimalControlProblem
    """The problem with every evader, on the fine grid."""
    applied: int
    """How many of a plan's steps will be applied."""
    doubts: Array
    """How far each evader may be from its prediction by then, for having gone unseen."""

    @classmethod
    def of(cls, problem: OptimalControlProblem, applied: int, doubts: Array) -> "DistanceCheck":
        """The check on the full model, or else on the largest batches that are affordable."""
        count = len(problem.herd)
        size = truest_batch(count, max(int(_MOST_PAIRS / (count * applied)), problem.batch_size))
        return cls(replace(problem, batch_size=min(size, count)), applied, doubts)

    @property
    def seconds(self) -> float:
        """About how long the check of a plan takes, which the optimisers have to leave free."""
        p = self.problem
        each = _SECONDS_PER_PAIR * p.batch_size + _SECONDS_PER_GAP * len(p.drivers)
        return 2 * self.applied * len(p.herd) * each

    def passed(self, planned: Array) -> tuple[Array, Indices]:
        """Velocities that pass, as like the `planned` ones as may be, and each driver's `Reaction`.

        The planned ones have been through the safety filter, and so has the result.
        """
        velocities, plans, shortfalls = planned, planned.copy(), self._shortfalls(planned)
        reactions = np.full(len(shortfalls), Reaction.FOLLOWS)
        for j in np.flatnonzero((shortfalls > _ROUNDING).any(axis=1)).tolist():
            if (detour := self._steered(planned, j)) is not None:
                plans[:, j], reactions[j] = detour, Reaction.STEERS
        if reactions.any():
            velocities = safe_velocities(self.problem, self._path(plans))
            shortfalls = self._shortfalls(velocities)
        while shortfalls.max() > _ROUNDING:
            failing = np.flatnonzero((shortfalls > self._unavoidable + _ROUNDING).any(axis=1))
            if not len(failing):
                break
            reactions[self._to_brake(failing, reactions)] = Reaction.BRAKES
            if (braking := reactions == Reaction.BRAKES).all():
                return self._braking, reactions
            plans[:, braking] = self._braking[:, braking]
            velocities = safe_velocities(self.problem, self._path(plans))
            shortfalls = self._shortfalls(velocities)
        return velocities, reactions

    def _to_brake(self, failing: Indices, reactions: Indices) -> Indices:
        """The drivers that have to brake next: those that are `failing`.

        If they all brake already, it is the nearest driver to each of them that does not.
        """
        places, free = self.problem.drivers, reactions != Reaction.BRAKES
        if free[failing].any():
            return failing
        gaps = np.linalg.norm(places[failing, None] - places, axis=-1)
        return np.where(free, gaps, np.inf).argmin(axis=1)  # type: ignore[no-any-return]

    def _shortfalls(self, velocities: Array) -> Array:
        """Drivers × 2: the most that each lacks of its distance, in each of the two tests."""
        p, path = self.problem, self._path(velocities[: self.applied])
        stops = path[-1] + stopping_way(velocities[self.applied - 1], p[Acceleration].bound)
        berths = {j: self._berths(int(j)) for j in np.flatnonzero(p[MinDistance].bound)}
        found = np.zeros((len(p.drivers), 2))
        for first, x in self._herd_along(path):
            low, high = x.min(axis=0).T.copy(), x.max(axis=0).T.copy()
            for j, berth in berths.items():
                y, steps = path[first : first + len(x), j], len(x) - 1
                if first + len(x) == len(path):
                    y = np.vstack([y, stops[j]])
                start, end = y.min(axis=0)[:, None], y.max(axis=0)[:, None]
                near = np.flatnonzero(((low - berth < end) & (high + berth > start)).all(axis=0))
                if len(near):
                    gaps = closest(x[:, near][np.minimum(np.arange(len(y)), steps)] - y[:, None])
                    plain = p[MinDistance].bound[j] - gaps[:steps].min()
                    found[j] = np.maximum(found[j], [plain, (berth[near] - gaps).max()])
        return found

    def _berths(self, j: int) -> Array:
        """The distance that driver j has to keep from each evader in the second test."""
        return float(self.problem[MinDistance].bound[j]) + self.doubts

    def _herd_along(self, path: Array) -> Iterator[tuple[int, Array]]:
        """Yield (first node, the evaders' positions) in pieces that share their ends."""
        p, x = self.problem, self.problem.herd.x[None]
        grid = Grid.uniform(len(path) - 1, p.grid.dt)
        for nodes, later, _ in motion(p.herd, p.forces, grid, path, p.batch_size, p.schedule):
            x = np.concatenate([x[-1:], later])
            yield nodes.start - 1, x

    def _path(self, velocities: Array) -> Array:
        grid = Grid.uniform(len(velocities), self.problem.grid.dt)
        return grid.path(self.problem.drivers, velocities)

    @cached_property
    def _braking(self) -> Array:
        """The plan in which all brake at once. One that is in a zone's way still gets out of it."""
        p = self.problem
        stopped = Control(0.0, p.grid.dt, np.zeros((p.grid.steps, *p.drivers.shape)))
        braking = stopped.eased(p.driver_velocities, p[Acceleration].bound)
        return safe_velocities(p, self._path(braking.velocities))

    @cached_property
    def _unavoidable(self) -> Array:
        """The shortfalls that remain even if all the drivers brake at once."""
        return self._shortfalls(self._braking)

    @cached_property
    def _neighbours(self) -> tuple[Indices, Array]:
        """The indices of each driver's nearest evaders, and their motion if all drivers brake."""
        p = self.problem
        gaps = np.array([np.linalg.norm(p.herd.x - place, axis=1) for place in p.drivers])
        count = min(_STEERED_ROUND, len(p.herd))
        nearest = np.argpartition(gaps, count - 1, axis=1)[:, :count]
        pieces = self._herd_along(self._path(self._braking[: self.applied]))
        later = (x[1:, nearest] for _, x in pieces)
        return nearest, np.concatenate([p.herd.x[None, nearest], *later])

    def _steered(self, planned: Array, j: int) -> Array | None:
        """Driver j's velocities round the evaders, and back to its plan by the horizon's end.

        It does not count on their fleeing from it. None means that the plan is the best way.
        """
        p, dt, own = self.problem, self.problem.grid.dt, planned[: self.applied, j]
        nearest, x = self._neighbours
        limits = p[Speed].bound[j], p[Acceleration].bound[j]
        vehicle = Vehicle(p.drivers[j], p.driver_velocities[j], *limits)
        detour = steered(vehicle, own, dt, x[:, j], self._berths(j)[nearest[j]])
        if detour is None:
            return None
        later = planned[self.applied :, j]
        return np.concatenate([detour, later + (own - detour).sum(axis=0) / max(len(later), 1)])
