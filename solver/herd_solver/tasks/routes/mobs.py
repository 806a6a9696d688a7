"""The parts of a herd that each need a way of their own, and which of them is fetched first."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.dynamics.herd import Herd
from herd_solver.problem.checks import Array
from herd_solver.problem.sampling import quantile
from herd_solver.tasks.routes.band import lengths_along
from herd_solver.tasks.routes.ways import Ways

_SHUT = "zones, fences or the arena's edge leave no way to it"
_NARROW = "the way to it leads between hazards that are closer together than the herd is wide"


@dataclass(frozen=True, eq=False)
class Mob:
    """A part of the herd that is driven as one, and its way to its goal."""

    share: float
    """Its share of the herd."""
    velocity: Array
    width: float
    """Its radius, as measured."""
    corners: Array
    """The corners of its way, from its middle to its goal."""
    beads: Array
    """Evenly spaced points along that way, once it has been smoothed."""
    barred: str | None
    """Why it cannot get to the goal. Its way then leads as near as it can get."""

    @classmethod
    def of(cls, ways: Ways, goal: Array, x: Array, v: Array, shares: Array) -> "Mob":
        share = float(shares.sum())
        start, velocity = _middle(ways, x, shares), shares @ v / share
        width = 1.3 * quantile(np.linalg.norm(x - start, axis=1), 0.8)
        width = max(
            width, ways.girth * (math.sqrt(share) if ways.strategy.splitting.packed else 1.0)
        )
        corners = ways.for_herd(start, goal, width)
        barred = _SHUT if corners is None else None
        corners = np.array([start, goal]) if corners is None else corners
        beads = ways.smoothed(corners, width)
        if not barred and (passable := ways.passable(beads, width)) is not None:
            barred, beads = _NARROW, passable
        if barred == _NARROW or (len(start) == 3 and ways.in_the_way.obstacles):
            corners = beads
        return cls(share, velocity, width, corners, beads, barred)

    @cached_property
    def length(self) -> float:
        return float(lengths_along(self.corners)[-1])

    @property
    def waits(self) -> bool:
        """Whether its way ends before a gap that is too narrow."""
        return self.barred == _NARROW

    @cached_property
    def straight(self) -> float:
        """The distance between the ends of its way."""
        return float(np.linalg.norm(self.corners[-1] - self.corners[0]))


def labelled(ways: Ways, herd: Herd) -> NDArray[np.int64]:
    """The index of each evader's mob.

    A mob's evaders have one goal, and are in sight of its middle.
    """
    labels = np.full(len(herd), -1, np.int64)
    for goal in sorted(set(herd.goals.tolist())):
        own = herd.goals == goal
        labels[own] = labels.max() + 1 + _by_sight(ways, herd.x[own], herd.weights[own])
    return labels


def _by_sight(ways: Ways, x: Array, weights: Array) -> NDArray[np.int64]:
    """Mobs for the evaders at x: the most central one with all that it sees nearby, and so on."""
    problem, labels = ways.problem, np.full(len(x), -1, np.int64)
    rules = ways.strategy.splitting
    farthest = rules.span * max(problem.reach, ways.girth)
    if rules.in_the_open:
        farthest = problem.forces.within_sight(x).sight.falloff ** -0.5
    elif ways.for_evaders is None:
        return labels + 1
    for label in range(rules.most):
        if len(left := np.flatnonzero(labels < 0)):
            distances = np.linalg.norm(x[left, None] - x[left], axis=-1)
            anchor = (distances @ weights[left]).argmin()
            together = ways.in_sight(x[left[anchor]], x[left]) & (distances[anchor] < farthest)
            labels[left[together]] = labels[left[anchor]] = label
    known = np.flatnonzero(labels >= 0)
    return labels[known[np.linalg.norm(x[:, None] - x[known], axis=-1).argmin(axis=1)]]  # type: ignore[no-any-return]


def fetched(mobs: list[Mob], last: Array | None) -> Mob:
    """The mob to fetch: the one with the longest way, or the one at `last` until that is home."""
    if last is not None:
        mob = min(mobs, key=lambda mob: float(np.linalg.norm(mob.corners[0] - last)))
        if mob.length > mob.width and not mob.barred:
            return mob
    return max(mobs, key=lambda mob: (not mob.barred, mob.length))


def _middle(ways: Ways, x: Array, weights: Array) -> Array:
    """The centre of the evaders at x, or the evader nearest to it if an obstacle lies between."""
    centre = weights @ x / weights.sum()
    nearest = x[np.linalg.norm(x - centre, axis=1).argmin()]
    return centre if ways.in_sight(nearest, centre) else nearest  # type: ignore[no-any-return]
