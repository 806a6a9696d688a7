"""The route stage: where the herd should go, and what the horizon is told of it.

A horizon that sees the whole drive minimises the stated cost, and the route only shapes its
guesses. Otherwise it tracks a reference: a point that runs ahead along the route, no faster than
the drivers could still turn and stop the herd. That is its cost-to-go. Nothing comes after an
open-loop request, so it always gets the cost as it is stated.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.goals import Goals
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.sampling import interpolated
from herd_solver.tasks.routes.band import lengths_along, points_along
from herd_solver.tasks.routes.division import Division
from herd_solver.tasks.routes.mobs import Mob
from herd_solver.tasks.routes.pace import Pace
from herd_solver.tasks.routes.ways import Ways
from herd_solver.tasks.shaping.terminal import tracking_references, with_terminal_weight
from herd_solver.tasks.shaping.tracking import References, Tracking

_PROBES = 40
"""The number of points at which the way ahead is measured, to find its narrowest place."""

_SLIGHT = 1.25, math.cos(math.radians(60))
"""The most detour, and the cosine of the most turn, of a way that aiming at the target finds."""

_UNDER_WAY = 1.35, math.cos(math.radians(100))
"""Wider bounds for a herd that is already running along its way, which a reference would slow."""


@dataclass(frozen=True, eq=False)
class Route:
    """The outcome of the route stage."""

    problem: OptimalControlProblem
    """The problem with its references, if it needs any."""
    remaining: float | None = None
    """The RMS length of the evaders' ways, added up over a split herd's mobs, if all have one."""
    stats: dict[str, Any] = field(default_factory=dict)
    room: float = math.inf
    """The room between the herd's flank and anything in its way, where that is least."""
    along_walls: bool = False
    """Whether evaders have to touch walls: to be fetched, or in a gap narrower than the herd."""


def route(division: Division, assigned: Indices | None, endless: bool) -> Route:
    """The route of a divided herd, with the references and the terminal weight that it calls for.

    `assigned` is the mob of each driver, if they take the mobs one at a time. `endless` is whether
    any miss has to be mended in the end, even if the effort is dear.
    """
    ways, herd, labels, mobs = division.ways, division.herd, division.labels, division.mobs
    goals, units, split = ways.problem[Tracking].goals, ways.problem.units, assigned is not None
    main = max(mobs, key=lambda mob: mob.share)
    if assigned is not None:
        main = max((mobs[n] for n in assigned), key=lambda mob: mob.length)
    problem = _with_references(ways, Pace.of(ways.problem), mobs, main, assigned, (herd, labels))
    if endless:
        problem = problem.replacing(with_terminal_weight(problem))

    tracking, shares = problem[Tracking], herd.weights / herd.weights.sum()
    detours = np.array([mob.length - mob.straight for mob in mobs])[labels]
    points = Goals(np.array([division.goals]), [None] * len(division.goals))
    misses = np.sqrt((points if tracking.led else goals).costs(herd)) + detours
    # In a split herd, a stray's progress counts as much as the flock's.
    parts = labels if split else np.zeros_like(labels)
    remaining = np.sqrt(np.bincount(parts, shares * misses**2) / np.bincount(parts, shares)).sum()
    ahead = np.linspace(min(main.width / 2, main.length), main.length, _PROBES)
    gap = float(ways.in_the_way.room(points_along(main.beads, ahead)).min())
    shown = units.origin + units.length * (main.beads if tracking.references else main.corners)
    stats = {"points": shown, "length": units.length * main.length}
    return Route(
        problem,
        remaining=None if any(mob.barred for mob in mobs) else float(remaining),
        stats=stats | {"groups": len(mobs), "led": tracking.led},
        room=gap - main.width,
        along_walls=split or gap < problem.scales.radius,
    )


def _with_references(
    ways: Ways,
    pace: Pace,
    mobs: list[Mob],
    main: Mob,
    assigned: Indices | None,
    members: tuple[Herd, NDArray[np.int64]],
) -> OptimalControlProblem:
    """The problem with references, if anything calls for them.

    If mobs are `assigned`, only their references move. `members` are the sampled evaders and their
    mobs.
    """
    problem, strategy, split = ways.problem, ways.strategy, assigned is not None
    theirs = [main] * len(problem.drivers) if assigned is None else [mobs[n] for n in assigned]
    kept = strategy.keeps_to_the_route and ways.hems_in(main.beads, main.width)
    far = pace.may_overrun(problem, main.length)
    throughout = strategy.references and (split or kept or far or main.waits)
    approaches = [ways.for_driver(j, _post(problem, its.corners)) for j, its in enumerate(theirs)]
    bent = any(mob.length > 1.001 * mob.straight for mob in mobs)
    if not (throughout or bent or any(map(len, approaches))):
        return problem

    paths, duration = _references(ways, pace, mobs, approaches, theirs)
    for place, mob in enumerate(mobs):
        if split and mob not in theirs:
            paths[:, place] = mob.corners[0]
    winding = not all(_is_direct(mob, problem.duration) for mob in mobs)
    needed = bool(throughout or (winding and strategy.references))
    references = References(
        paths, [None] * len(mobs), *members, approaches, assigned, strategy.splitting.waiting
    )
    problem = problem.replacing(replace(problem[Tracking], references=references))
    duration = math.inf if throughout else duration
    if not needed:
        return problem
    return problem.replacing(tracking_references(problem, main.length, duration))


def _is_direct(mob: Mob, horizon: float) -> bool:
    """Whether a mob's way is so nearly straight that aiming at the target will find it."""
    if mob.length <= 1.001 * mob.straight:
        return True
    points = points_along(mob.corners, np.linspace(0, mob.length, 9))
    onward = (points[4] - points[0]) / np.linalg.norm(points[4] - points[0])
    under_way = horizon * mob.velocity @ onward > 0.6 * mob.length
    detour, turn = _UNDER_WAY if under_way else _SLIGHT
    headings, bearings = np.diff(points, axis=0), points[-1] - points[:-1]
    cosines = (headings * bearings).sum(axis=1) / np.prod(
        np.linalg.norm([headings, bearings], axis=-1), axis=0
    )
    return bool(mob.length <= detour * mob.straight and cosines.min() >= turn)


def _post(problem: OptimalControlProblem, way: Array) -> Array:
    """The place one reach behind the start of `way`, from which a driver pushes the herd."""
    behind = way[0] - points_along(way, np.array([2 * problem.reach]))[0]
    return way[0] + problem.reach * behind / (np.linalg.norm(behind) + 1e-12)  # type: ignore[no-any-return]


def _references(
    ways: Ways,
    pace: Pace,
    mobs: list[Mob],
    approaches: list[Array],
    theirs: list[Mob],
) -> tuple[Array, float]:
    """Each mob's reference at every fine step, and the time by which the last has arrived.

    `approaches` and `theirs` give each driver's corners on its way to its mob, and that mob.
    """
    problem, paths, arrivals = ways.problem, [], []
    for mob in mobs:
        way = mob.beads
        post = _post(problem, way)
        each = zip(problem.drivers, approaches, theirs, strict=True)
        walks = [(y, corners) for y, corners, its in each if its is mob or mob not in theirs]
        walk = min(lengths_along(np.vstack([y, corners, post]))[-1] for y, corners in walks)
        delay = 1.3 * max(walk - problem.reach, 0.0) / pace.driver
        near = max(mob.width, 0.4 * problem.reach)  # To a farther point it would cut corners.
        lead = near if ways.strategy.keeps_to_the_route else problem.reach
        times, points = pace.schedule(way, mob.velocity, delay, lead)
        if ways.strategy.references_wait:  # Each waits for its turn, and so does its reference.
            times = times + problem.duration / 2
            points = points_along(way, lengths_along(way) + 3 * problem.reach)
        paths.append(interpolated(problem.grid.times, times, points))
        arrivals.append(times[-1])
    return np.stack(paths, axis=1), max(arrivals)
