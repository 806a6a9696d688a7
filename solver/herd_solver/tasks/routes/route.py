"""The route stage: where the herd should go, and what the horizon is told of it.

A horizon that sees the whole job minimises the cost as it is stated, and the route only shapes its
guesses. Otherwise it tracks a reference: a point that runs ahead along the route, no faster than
the drivers could still turn and stop the herd. That is its cost-to-go. Nothing comes after an
open-loop request, so it always gets the cost as it is stated.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.geometry.region import Region
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.goals import Goals
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import sample
from herd_solver.problem.warnings import Notice
from herd_solver.tasks.routes.band import lengths_along, points_along
from herd_solver.tasks.routes.groups import Group, labelled
from herd_solver.tasks.routes.pace import Pace
from herd_solver.tasks.routes.squads import shared_out, together
from herd_solver.tasks.routes.ways import Ways
from herd_solver.tasks.shaping.terminal import tracking_references, with_terminal_weight
from herd_solver.tasks.shaping.tracking import References, Tracking
from herd_solver.tasks.strategy import Strategy

_PROBES = 40
"""Along the way ahead, for its narrowest place."""

_SLIGHT = 1.25, math.cos(math.radians(60))
"""A way within this detour and turn of the straight one is found by aiming at the target."""

_UNDER_WAY = 1.35, math.cos(math.radians(100))
"""Wider bounds for a herd that is already running along it: a reference would hold it back."""


@dataclass(frozen=True, eq=False)
class Route:
    problem: OptimalControlProblem
    """With its references, if it needs any."""
    remaining: float | None = None
    """The RMS length of the evaders' ways, added up over a split herd's groups, if all have one."""
    stats: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    room: float = math.inf
    """Between the herd's flank and anything in its way, where the way ahead is narrowest."""
    fetching: Array | None = None
    """Where the group is that each driver goes for, if the herd is split, in the caller's units."""
    along_walls: bool = False
    """Whether evaders have to touch them: to be fetched, or in a gap narrower than the herd."""


def route(
    asked: Problem,
    problem: OptimalControlProblem,
    strategy: Strategy,
    endless: bool,
    margin: float,
    fetching: Array | None,
    team: bool,
) -> Route:
    """`problem` is `asked` as it stands when the answer takes effect, on the fine grid.

    `endless` is whether any miss has to be mended in the end, even if the effort is dear. `margin`
    is what the herd should keep from things, and `fetching` is the last route's. Only a
    `team` splits up.
    """
    ways, miss = Ways.of(asked, problem, strategy, margin), problem[Tracking]
    ends = map(partial(_goal, ways), miss.goals.paths[-1], miss.goals.regions)
    goals = [goal for goal in ends if goal is not None]
    if len(goals) < len(miss.goals.regions) and miss.weight:
        why = "it is in a keep-out zone, or outside the arena"
        return Route(problem, warnings=[_unreachable(why)])
    if not (problem.scales.push and miss.weight):
        return Route(problem)
    pace, herd = Pace.of(problem), _sampled(problem.herd)
    labels, shares = labelled(ways, herd), herd.weights / herd.weights.sum()
    owns = (labels == label for label in range(labels.max() + 1))
    groups = [
        Group.of(ways, goals[herd.goals[own][0]], herd.x[own], herd.v[own], shares[own])
        for own in owns
    ]

    main, units = max(groups, key=lambda group: group.share), problem.units
    assigned = None
    if split := len(groups) > 1 and strategy.mobs.one_at_a_time:
        last = None if fetching is None else units.position(fetching)
        assigned = (shared_out if team else together)(problem, groups, last)
        main = max((groups[n] for n in assigned), key=lambda group: group.length)
    problem = _with_references(ways, pace, groups, main, assigned, (herd, labels))
    if endless:
        problem = problem.replacing(with_terminal_weight(problem))

    detours = np.array([group.length - group.straight for group in groups])[labels]
    points = Goals(np.array([goals]), [None] * len(goals))
    misses = np.sqrt((points if problem[Tracking].led else miss.goals).costs(herd)) + detours
    parts = labels * split  # A stray's progress counts as much as the flock's.
    remaining = np.sqrt(np.bincount(parts, shares * misses**2) / np.bincount(parts, shares)).sum()
    ahead = np.linspace(min(main.width / 2, main.length), main.length, _PROBES)
    gap = float(ways.in_the_way.room(points_along(main.beads, ahead)).min())
    shown = units.origin + units.length * (
        main.beads if problem[Tracking].references else main.corners
    )
    stats = {"points": shown, "length": units.length * main.length}
    stats |= {"groups": len(groups), "led": problem[Tracking].led}
    places = units.origin + units.length * np.array([group.beads[0] for group in groups])
    fetching, along_walls = (
        places[assigned] if split else None,
        split or gap < problem.scales.radius,
    )
    found = Route(problem, float(remaining), stats, [], gap - main.width, fetching, along_walls)
    barred = [_unreachable(group.barred) for group in groups if group.barred]
    return replace(found, remaining=None, warnings=barred) if barred else found


def _sampled(herd: Herd) -> Herd:
    """With one at least of every goal."""
    every = np.arange(len(herd))
    if len(some := every[sample(len(herd))]) == len(herd):
        return herd
    return herd[np.union1d(some, np.unique(herd.goals, return_index=True)[1])]


def _with_references(
    ways: Ways,
    pace: Pace,
    groups: list[Group],
    main: Group,
    assigned: Indices | None,
    members: tuple[Herd, NDArray[np.int64]],
) -> OptimalControlProblem:
    """The problem with references, if anything calls for them. Only `assigned` groups move."""
    problem, strategy, split = ways.problem, ways.strategy, assigned is not None
    theirs = [main] * len(problem.drivers) if assigned is None else [groups[n] for n in assigned]
    kept = strategy.keeps_to_the_route and ways.hems_in(main.beads, main.width)
    far = pace.may_overrun(problem, main.length)
    throughout = strategy.references and (split or kept or far or main.waits)
    approaches = [ways.for_driver(j, _post(problem, its.corners)) for j, its in enumerate(theirs)]
    bent = any(group.length > 1.001 * group.straight for group in groups)
    if not (throughout or bent or any(map(len, approaches))):
        return problem

    paths, duration = _references(ways, pace, groups, approaches, theirs)
    for place, group in enumerate(groups):
        if split and group not in theirs:
            paths[:, place] = group.corners[0]
    winding = not all(_is_direct(group, problem.duration) for group in groups)
    needed = bool(throughout or (winding and strategy.references))
    references = References(
        paths, [None] * len(groups), *members, approaches, assigned, strategy.mobs.waiting
    )
    problem, duration = (
        problem.replacing(replace(problem[Tracking], references=references)),
        math.inf if throughout else duration,
    )
    if not needed:
        return problem
    return problem.replacing(tracking_references(problem, main.length, duration))


def _goal(ways: Ways, point: Array, region: Region | None) -> Array | None:
    """A target's last point, or a place in its region that evaders may be at."""
    room, candidates = ways.in_the_way.room, point[None]
    if region and room(candidates)[0] < 0.5 * region.depth:
        around = np.random.default_rng(0).uniform(-2, 2, (512, candidates.shape[1]))
        candidates = np.vstack([candidates, candidates + region.depth * around])
        candidates = candidates[
            [np.argmax(np.minimum(room(candidates), -region.distances(candidates)))]
        ]
        if region.distances(candidates)[0] > 0:
            return None
    return candidates[0] if room(candidates)[0] >= 0 else None


def _is_direct(group: Group, horizon: float) -> bool:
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


def _post(problem: OptimalControlProblem, way: Array) -> Array:
    """Behind the herd."""
    behind = way[0] - points_along(way, np.array([2 * problem.reach]))[0]
    return way[0] + problem.reach * behind / (np.linalg.norm(behind) + 1e-12)  # type: ignore[no-any-return]


def _references(
    ways: Ways,
    pace: Pace,
    groups: list[Group],
    approaches: list[Array],
    theirs: list[Group],
) -> tuple[Array, float]:
    """Each group's at every fine step, and the time by which the last has arrived."""
    problem, paths, arrivals = ways.problem, [], []
    for group in groups:
        way = group.beads
        post = _post(problem, way)
        each = zip(problem.drivers, approaches, theirs, strict=True)
        walks = [(y, corners) for y, corners, its in each if its is group or group not in theirs]
        walk = min(lengths_along(np.vstack([y, corners, post]))[-1] for y, corners in walks)
        delay = 1.3 * max(walk - problem.reach, 0.0) / pace.driver
        near = max(group.width, 0.4 * problem.reach)  # To a farther point it would cut corners.
        lead = near if ways.strategy.keeps_to_the_route else problem.reach
        times, points = pace.schedule(way, group.velocity, delay, lead)
        if ways.strategy.references_wait:  # Each waits for its turn, and so does its reference.
            times = times + problem.duration / 2
            points = points_along(way, lengths_along(way) + 3 * problem.reach)
        paths.append([np.interp(problem.grid.times, times, axis) for axis in points.T])
        arrivals.append(times[-1])
    return np.transpose(paths, (2, 0, 1)), max(arrivals)


def _unreachable(why: str) -> Notice:
    advice = "Move the target, or open a gate. Until then the herd is driven as near as it gets."
    return Notice("unreachable", f"The target cannot be reached: {why}. {advice}")
