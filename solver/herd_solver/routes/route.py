"""The route stage: where the herd should go, and what the horizon is told of it.

A horizon that sees the whole job minimises the cost as it is stated, and the route only shapes its
guesses. Otherwise it follows a lead: a point that runs ahead along the route, no faster than the
drivers could still turn and stop the herd. That is its cost-to-go. An open-loop request has no
afterwards, so it always gets the cost as it is stated.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herd_solver.model.discrete import Discrete
from herd_solver.model.leads import Leads
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.warnings import Notice
from herd_solver.routes.band import lengths_along, points_along
from herd_solver.routes.cost_to_go import following, mending
from herd_solver.routes.pace import Pace
from herd_solver.routes.ways import Ways

_MOST_GROUPS, _MOST_LOOSE_GROUPS = 4, 12
_MOST_MEMBERS = 128

_SLIGHT = 1.2, math.cos(math.radians(60))
"""A way within this detour and turn of the straight one is found by aiming at the target."""

_UNDER_WAY = 1.35, math.cos(math.radians(100))
"""Likewise for a herd that is already running along it, and that a lead would only hold back."""


@dataclass(frozen=True, eq=False)
class Route:
    problem: Discrete
    """With its leads, if it needs any."""
    remaining: float | None = None
    """The RMS length of the evaders' ways, if all have one."""
    stats: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Group:
    share: float
    velocity: Array
    corners: Array

    @property
    def length(self) -> float:
        return float(lengths_along(self.corners)[-1])

    @property
    def straight(self) -> float:
        return float(np.linalg.norm(self.corners[-1] - self.corners[0]))


def route(asked: Problem, problem: Discrete, endless: bool) -> Route:
    """`problem` is `asked` as it stands when the answer takes effect, on the fine grid.

    `endless` is whether any miss has to be mended in the end, even if the effort is dear.
    """
    ways, herd, goal = Ways.of(asked, problem), problem.herd, _goal(problem)
    if goal is None:
        return Route(
            problem, warnings=[_unreachable("it is in a keep-out zone, or outside the arena")]
        )
    if not (problem.scales.push and problem.weights.herd):
        return Route(problem)
    pace, members = Pace.of(problem), slice(None, None, -(-len(herd) // _MOST_MEMBERS))
    x, v, weights = herd.x[members], herd.v[members], herd.weights[members]
    labels, groups, lost = _grouped(ways, x, weights), [], 0.0
    for label in range(labels.max() + 1):
        own = labels == label
        share, velocity = weights[own].sum(), np.average(v[own], axis=0, weights=weights[own])
        start = _middle(ways, x[own], weights[own])
        corners = ways.for_herd(start, goal, _lean(problem, pace, start, velocity))
        lost += share * (corners is None)
        groups.append(
            _Group(share, velocity, np.array([start, goal]) if corners is None else corners)
        )
    warnings = (
        [_unreachable("zones, fences or the arena's edge leave no way to it")] if lost else []
    )

    if x.shape[1] == 3 and problem.evader_zones.obstacles:
        groups = [replace(group, corners=ways.smoothed(group.corners)) for group in groups]
    main, units = max(groups, key=lambda group: group.share), problem.units
    open_loop = asked.timing.open_loop
    far = not open_loop and pace.may_overrun(
        problem, main.length, float(np.linalg.norm(main.velocity))
    )
    winding = not all(_is_direct(group, float(problem.grid.times[-1])) for group in groups)
    approaches = [ways.for_driver(y, _post(problem, main.corners)) for y in problem.drivers]
    bent = any(group.length > 1.001 * group.straight for group in groups)
    beads = [main.corners]
    if far or bent or any(map(len, approaches)):
        beads = [ways.smoothed(group.corners) for group in groups]
        paths, duration = _leads(problem, pace, groups, beads, approaches)
        needed = far or (winding and not open_loop)
        problem = replace(problem, leads=Leads(paths, x, labels, approaches, needed))
        if needed:
            problem = following(problem, main.length, math.inf if far else duration)
    if endless:
        problem = mending(problem)
    shown = beads[groups.index(main)] if len(beads) == len(groups) else main.corners
    detours = np.array([group.length - group.straight for group in groups])[labels]
    misses = np.sqrt(problem.region.costs(x, goal)) + detours
    remaining = math.sqrt(np.average(misses**2, weights=weights))
    stats = {"points": units.origin + units.length * shown, "length": units.length * main.length}
    stats |= {"groups": len(groups), "led": problem.led}
    return Route(problem, None if lost else float(remaining), stats, warnings)


def _goal(problem: Discrete) -> Array | None:
    """Where the target is at the horizon's end, or a place in its region that evaders may be at."""
    zones, region, candidates = problem.evader_zones, problem.region, problem.targets[-1:]
    fixed = zones.speeds == 0

    def room(points: Array) -> Array:
        return zones.clearances(points)[:, fixed].min(axis=1, initial=math.inf)  # type: ignore[no-any-return]

    if region.depth and room(candidates)[0] < 0.5 * region.depth:
        around = np.random.default_rng(0).uniform(-2, 2, (512, candidates.shape[1]))
        candidates = np.vstack([candidates, candidates + region.depth * around])
        candidates = candidates[
            [np.argmax(np.minimum(room(candidates), -region.distances(candidates)))]
        ]
        if region.distances(candidates)[0] > 0:
            return None
    return candidates[0] if room(candidates)[0] >= 0 else None


def _grouped(ways: Ways, x: Array, weights: Array) -> NDArray[np.int64]:
    """A label for each evader. Those who cannot see the others have to find their own way."""
    labels, loose = np.full(len(x), -1, np.int64), ways.problem.scales.loose
    if ways.for_evaders is None:
        return labels + 1
    for label in range(_MOST_LOOSE_GROUPS if loose else _MOST_GROUPS):
        if len(left := np.flatnonzero(labels < 0)):
            distances = np.linalg.norm(x[left, None] - x[left], axis=-1)
            anchor = (distances @ weights[left]).argmin()
            together = ways.in_sight(x[left[anchor]], x[left])
            together &= distances[anchor] < (3 if loose else 8) * max(
                ways.problem.reach, ways.girth
            )
            labels[left[together]] = labels[left[anchor]] = label
    known = np.flatnonzero(labels >= 0)
    return labels[known[np.linalg.norm(x[:, None] - x[known], axis=-1).argmin(axis=1)]]  # type: ignore[no-any-return]


def _middle(ways: Ways, x: Array, weights: Array) -> Array:
    """Their centre, unless that is on the far side of something."""
    centre = weights @ x / weights.sum()
    nearest = x[np.linalg.norm(x - centre, axis=1).argmin()]
    return centre if ways.in_sight(nearest, centre) else nearest  # type: ignore[no-any-return]


def _lean(problem: Discrete, pace: Pace, start: Array, velocity: Array) -> Array:
    """Towards where a group is heading and being pushed, which keeps it to a way once chosen."""
    away = start - problem.drivers[np.linalg.norm(problem.drivers - start, axis=1).argmin()]
    lean = velocity / pace.cruise + 0.3 * away / (np.linalg.norm(away) + problem.reach)
    return 0.7 * problem.reach * lean / max(1.0, float(np.linalg.norm(lean)))  # type: ignore[no-any-return]


def _is_direct(group: _Group, horizon: float) -> bool:
    if group.length <= 1.001 * group.straight:
        return True
    points = points_along(group.corners, np.linspace(0, group.length, 9))
    onward = (points[4] - points[0]) / np.linalg.norm(points[4] - points[0])
    under_way = horizon * group.velocity @ onward > 0.6 * group.length
    detour, turn = _UNDER_WAY if under_way else _SLIGHT
    headings, bearings = np.diff(points, axis=0), points[-1] - points[:-1]
    cosines = (headings * bearings).sum(axis=1) / np.prod(
        np.linalg.norm([headings, bearings], axis=-1), axis=0
    )
    return bool(group.length <= detour * group.straight and cosines.min() >= turn)


def _post(problem: Discrete, way: Array) -> Array:
    """Behind the herd."""
    behind = way[0] - points_along(way, np.array([2 * problem.reach]))[0]
    return way[0] + problem.reach * behind / (np.linalg.norm(behind) + 1e-12)  # type: ignore[no-any-return]


def _leads(
    problem: Discrete, pace: Pace, groups: list[_Group], beads: list[Array], approaches: list[Array]
) -> tuple[Array, float]:
    """Each group's at every fine step, and the time by which the last has arrived."""
    paths, arrivals = [], []
    for group, way in zip(groups, beads, strict=True):
        post = _post(problem, way)
        walks = zip(problem.drivers, approaches, strict=True)
        walk = min(lengths_along(np.vstack([y, corners, post]))[-1] for y, corners in walks)
        delay = 1.3 * max(walk - problem.reach, 0.0) / pace.driver
        times, points = pace.schedule(way, group.velocity, delay, problem.reach)
        if problem.scales.loose:  # Each waits for its turn, so its lead waits for it.
            times = times + problem.grid.times[-1] / 2
            points = points_along(way, lengths_along(way) + 3 * problem.reach)
        paths.append([np.interp(problem.grid.times, times, axis) for axis in points.T])
        arrivals.append(times[-1])
    return np.transpose(paths, (2, 0, 1)), max(arrivals)


def _unreachable(why: str) -> Notice:
    advice = "Move the target, or open a gate. Until then the herd is driven as near as it gets."
    return Notice("unreachable", f"The target cannot be reached: {why}. {advice}")
