"""The safety filter.

Every driver always has a safe course that ends at rest. It leaves that course for a step towards
its plan only if braking after that step is safe as well. So it never gets where it cannot stop.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import Pack, capped, dot, norm, unit
from herd_solver.core.geometry.bearings import bearings
from herd_solver.core.geometry.zones import clearance, from_run, seen_from
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.core.terms.keep_out import BERTH, DriverZones
from herd_solver.core.terms.limit import DriverLimit
from herd_solver.core.terms.separation import Separation
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array
from herd_solver.safety.courses import SAFE, Courses, adopt, at, first_fault, lay, reachable
from herd_solver.safety.exits import LEGS, way_out

_SHARE = 1 - 1e-10
"""The share of a limit that is used. The rest is for rounding in the caller's units."""

_PARTED = 0.02
"""Drivers that are too near aim this share beyond their separation, so that they get past it."""

_MOST_BRAKING = 20_000
"""The most steps beyond the horizon that a course has to brake in."""
_EVADE_EVERY = 8
"""Steps between two searches for a way to evade."""


class _Wishes(NamedTuple):
    """Where each driver wants to go, and what else the filter needs to choose its course."""

    path: Points
    start: Points
    """Each driver's step before the first."""
    exits: Points
    """Drivers × `LEGS`: the corners of the way out."""
    leg: NDArray[np.int64]
    """The index of the corner that each driver heads for, or `LEGS` once it is out."""
    bearings: Points
    separation: Array
    """The separation to keep between every two drivers."""
    above: NDArray[np.bool_]
    """Drivers × zones: whether that driver flies over that zone."""
    dash: Array
    """The length of each driver's step when it evades."""
    doomed: NDArray[np.bool_]
    """Whether no safe course is known for a driver."""


def safe_velocities(problem: OptimalControlProblem, path: Array) -> Array:
    """Velocities that follow `path` as closely as the drivers' limits allow.

    They keep the top speed. They keep every other limit of the drivers, in all parts of every step,
    if the start allows it. A driver that starts in a wrong place leaves it by a short way that
    enters no other. `problem` and `path` are on the fine grid.
    """
    dt = problem.grid.dt
    y = problem.drivers
    barred = problem[DriverZones]
    zones = barred.places.pieces
    count, d = problem.drivers.shape
    wanted = np.where(np.isfinite(path), path, y)
    wanted[0] = y
    if not problem.every(DriverLimit):
        return np.diff(wanted, axis=0) / dt
    caps, least = _SHARE * problem[Speed].bound, problem[Separation].table(count)
    longest, change = caps * dt, _SHARE * problem[Acceleration].bound * dt**2
    dash = np.minimum(longest, 2 * dt * float(zones.speeds.max(initial=0.0)) + 0.2 * problem.reach)
    start, steps = problem.driver_velocities * dt, problem.grid.steps
    top = np.minimum(longest, np.maximum(np.abs(start).max() * 2, dash) + steps * change)
    limited = change < math.inf
    braking = int(min((top[limited] / change[limited]).max(initial=0.0), _MOST_BRAKING))

    inside = barred.clearances(y) < 0
    exits = np.repeat(y[:, None], LEGS, axis=1)
    for j in np.flatnonzero(inside.any(axis=1)):
        own = barred.places_for(int(j)).pieces
        exits[j] = way_out(own, y[j], problem.guard + BERTH * problem.reach / 20)
    gaps = np.linalg.norm(y[:, None] - y, axis=-1)
    separation = least + 2 * problem.guard * (least > 0)
    courses = Courses(
        y=to_points(np.zeros((count + 1, steps + braking + 3, d))),
        rest=np.zeros(count + 1, np.int64),
        fastest=np.zeros(count + 1),
        excused=inside @ (zones.owner[:, None] == zones.owner) | barred.above_pieces,
        apart=np.minimum(gaps, separation),
        zones=zones,
        steps=steps,
        dt=dt,
        longest=longest,
        change=change,
        guard=problem.guard,
    )
    leg = np.where(inside.any(axis=1), 0, LEGS).astype(np.int64)
    wishes = _Wishes(
        path=to_points(wanted),
        start=to_points(start),
        exits=to_points(exits),
        leg=leg,
        bearings=to_points(bearings(d)),
        separation=separation,
        above=barred.above_pieces,
        dash=dash,
        doomed=np.zeros(count, bool),
    )
    sound = not inside.any() and (gaps >= least).all()
    _filter(courses, wishes, bool(sound))
    nodes = np.minimum(np.arange(steps + 1)[:, None], courses.rest[:-1])
    velocities = np.diff(coordinates(courses.y)[np.arange(count), nodes], axis=0) / dt
    speeds = np.linalg.norm(velocities, axis=-1, keepdims=True)  # Differences round.
    return velocities * np.minimum(1.0, caps[:, None] / (speeds + 1e-300))  # type: ignore[no-any-return]


@kernel
def _filter(courses: Courses, wishes: _Wishes, sound: bool) -> None:
    """Fill in the courses. If the start is `sound`, a plan that is safe throughout is kept.

    A start is sound if it keeps every limit on the drivers' positions.
    """
    drivers = len(wishes.leg)
    for whole in True, False:
        for j in range(drivers):
            here = load(wishes.path, (0, j))
            step = load(wishes.start, j)
            end = courses.steps * whole
            courses.fastest[j] = 0.0
            for n in range(end):
                store(courses.y, (j, n), here)
                step = reachable(
                    _towards_plan(courses, wishes, j, n, here),
                    step,
                    courses.change[j],
                    courses.longest[j],
                )
                here, courses.fastest[j] = here + step, max(courses.fastest[j], norm(step))
            lay(courses, j, j, end, here, step, step, 0)
        for j in range(drivers):
            wishes.doomed[j] = first_fault(courses, j, j, 0) != SAFE
            sound = sound and not wishes.doomed[j]
        if whole and sound:
            return
    for n in range(courses.steps):
        for j in range(drivers):
            _advance(courses, wishes, j, n)


@inline
def _advance(courses: Courses, wishes: _Wishes, j: int, n: int) -> None:
    """Choose driver j's course from node n on.

    It tries the step that it wants, that step along the zones, and ever more timid ones. If even
    the course that it has is unsafe, it tries to evade, for ever longer in every direction.
    """
    trial, here = len(wishes.leg), at(courses, j, n)
    for node in range(courses.rest[j] + 1, n + 1):
        store(courses.y, (j, node), here)
    courses.rest[j] = max(courses.rest[j], n)
    last = here - at(courses, j, n - 1) if n else load(wishes.start, j)
    wanted = capped(_wanted(courses, wishes, j, n, here), courses.longest[j])
    latest = first_fault(courses, j, j, n) if wishes.doomed[j] else SAFE
    ways = len(wishes.bearings)
    for attempt in range(5 + (7 * ways if latest != SAFE and n % _EVADE_EVERY == 0 else 0)):
        aim, hold = wanted, 1
        if attempt >= 5:
            aim = wishes.dash[j] * load(wishes.bearings, (attempt - 5) % ways)
            hold = max(1, (courses.steps - n) >> (6 - (attempt - 5) // ways))
        elif attempt >= 1:
            aim = 0.4 ** (attempt - 1) * _deflected(courses, j, n, here, wanted)
        courses.fastest[trial] = 0.0
        lay(courses, trial, j, n, here, last, aim, hold)
        fault = first_fault(courses, trial, j, n)
        if fault == SAFE or fault > latest:
            adopt(courses, j, n)
            latest = fault
        if fault == SAFE:
            break
    wishes.doomed[j] = latest != SAFE


@inline
def _towards_plan(courses: Courses, wishes: _Wishes, j: int, n: int, here: Pack) -> Pack:
    """The plan's own step, and as much of the way back to the plan as can be braked in time."""
    planned = load(wishes.path, (n, j))
    return load(wishes.path, (n + 1, j)) - planned + _approach(courses, j, planned - here)


@inline
def _approach(courses: Courses, j: int, way: Pack) -> Pack:
    """A step along `way`, short enough that driver j can still brake before its end."""
    return capped(way, math.sqrt(0.5 * courses.change[j] * norm(way)))


@inline
def _wanted(courses: Courses, wishes: _Wishes, j: int, n: int, here: Pack) -> Pack:
    """The step that driver j wants to take from node n.

    It first leaves any wrong place, then parts from any driver that is too near, and then follows
    the plan.
    """
    zones, free = courses.zones, True
    for zone in range(len(zones.radius) * (wishes.leg[j] < LEGS)):
        room = clearance(zones, zone, seen_from(zones, zone, here, n * courses.dt))[0]
        wrong = courses.excused[j, zone] and not wishes.above[j, zone]
        free = free and not (wrong and room < courses.guard)
    if free and wishes.leg[j] < LEGS:
        for zone in range(len(zones.radius)):
            courses.excused[j, zone] = wishes.above[j, zone]
        wishes.leg[j], wishes.doomed[j] = LEGS, True
    near = courses.guard + 0.1 * wishes.dash[j]
    while wishes.leg[j] < LEGS - 1 and norm(load(wishes.exits, (j, wishes.leg[j])) - here) <= near:
        wishes.leg[j] += 1
    if wishes.leg[j] < LEGS:
        way = load(wishes.exits, (j, wishes.leg[j])) - here
        return _approach(courses, j, way)
    parting, most = 0.0 * here, 0.0
    for k in range(len(wishes.leg)):
        least = wishes.separation[j, k]
        if courses.apart[j, k] < least:
            r, most = here - at(courses, k, n), max(most, least)
            courses.apart[j, k] = courses.apart[k, j] = min(
                max(norm(r), courses.apart[j, k]), least
            )
            r += 1e-9 * (j - k) * (unit(r, 0) + 0.1 * (j + k) * unit(r, 1))
            parting += max((1 + _PARTED) * least - norm(r), 0.0) * (r / norm(r))
    if dot(parting, parting) > (_PARTED * most + 2 * courses.guard) ** 2:  # Truly too near.
        return _approach(courses, j, parting)
    return _towards_plan(courses, wishes, j, n, here)


@inline
def _deflected(courses: Courses, j: int, n: int, here: Pack, step: Pack) -> Pack:
    """`step`, no longer than it was, slid along the tangents of the zones and drivers it nears."""
    zones = courses.zones
    for _ in range(3):
        other, within = 0, 3 * courses.guard + max(norm(step), dot(step, step) / courses.change[j])
        while other < len(zones.radius) + len(courses.apart):
            if other < len(zones.radius):
                if from_run(zones, other, here, n * courses.dt) > within:
                    other = zones.next_run[other]
                    continue
                point = seen_from(zones, other, here, n * courses.dt)
                room, away, _ = clearance(zones, other, point)
                room = math.inf if courses.excused[j, other] else room
            else:
                k = other - len(zones.radius)
                r = here - at(courses, k, n + 1)
                room = norm(r) - courses.apart[j, k] if courses.apart[j, k] else math.inf
                away = r / norm(r)
            # Aiming above the guard leaves room for rounding in the test that follows.
            room = max(room - 2 * courses.guard, 0.0)
            if room < math.inf:
                allowed = min(room, math.sqrt(courses.change[j] * room + 1e-300)) if room else 0.0
                step += max(-dot(away, step) - allowed, 0.0) * away
            other += 1
    return step
