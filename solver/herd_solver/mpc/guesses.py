"""First guesses: paths from a simple steering rule, run in closed loop in many styles.

The repulsion vanishes at a distance, so an optimiser only improves on drivers that already touch
the herd, on the side that they came from. Under this rule each driver walks around the herd to
the post from which its push turns the herd towards the target, or brakes it there.
"""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.compiled.arrays import (
    Packs,
    Points,
    blocks_for,
    coordinates,
    load,
    store,
    to_packs,
    to_points,
)
from herd_solver.compiled.jit import inline, kernel
from herd_solver.compiled.packs import LANES, Pack, dot, norm, spread, total
from herd_solver.model.batches import draw
from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import System, advance
from herd_solver.model.zones import Zones, clearance
from herd_solver.mpc.errands import Errands, choose
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import STANDOFF

_ARRIVED = math.cos(math.radians(55))
"""A driver within this angle of a bearing from the herd goes straight for it."""


class _Styles(NamedTuple):
    """What differs between guesses. Each array is guesses, or guesses × drivers."""

    urgency: Array
    """The speed wanted of the herd, for each unit of its distance from the target."""
    herd_side: Array
    """On which side the herd passes obstacles: ±1, or 0 for the nearer."""
    left: Points
    """With `ahead`, the plane in which to turn."""
    side: Array
    """Likewise for a driver's first pass of the herd. It turns to 0 once that is done."""
    obstacle_side: Array
    """Likewise for a driver at obstacles."""
    fan: Array
    """How far to the side of the common post a driver stands."""
    focus: Packs
    """The weights of the evaders that a driver attends to, in blocks."""
    standoff: Array
    """The least distance from a driver to the middle of those."""
    errands: Errands


class _Field(NamedTuple):
    zones: Zones
    targets: Points
    ahead: Points
    """One unit vector, from the herd to the target."""
    reach: float
    girth: float
    """The herd's radius."""
    max_speed: float


def guesses(problem: Discrete, count: int) -> Array:
    """`count` paths for a problem with few evaders. The first is the plainest."""
    herd, grid = problem.herd, problem.grid
    ahead = problem.targets[-1] - herd.weights @ herd.x
    length = np.linalg.norm(ahead)
    ahead = ahead / length if length > 1e-9 else np.eye(len(ahead))[0]
    flock = herd.population > 1 and not problem.scales.loose
    girth = math.sqrt(problem.forces.cohesion.spacing2) if flock else 0.0
    field = _Field(
        problem.zones,
        to_points(problem.targets[grid.nodes]),
        to_points(ahead[None]),
        problem.reach,
        girth + problem.margin,
        problem.max_speed,
    )
    system = System.of(herd, len(problem.drivers), problem.forces, grid, len(herd), 0, rows=2)
    draw(system.batches, 0, 1)
    system.x[2], system.v[2] = system.x[0], system.v[0]
    paths = to_points(np.tile(problem.drivers, (count, grid.steps + 1, 1, 1)))
    _steer(system, field, _styles(problem, ahead, girth, count), paths)
    return coordinates(paths)


def _styles(problem: Discrete, ahead: Array, girth: float, count: int) -> _Styles:
    herd, drivers = problem.herd, len(problem.drivers)
    random = np.random.default_rng(problem.seed)
    left = np.tile([-ahead[1], ahead[0]], (count, 1))
    if len(ahead) == 3:
        left = np.cross(ahead, random.standard_normal((count, 3)))
        left /= np.linalg.norm(left, axis=1, keepdims=True)

    urgency = np.resize([1.5, 0.9, 2.5, 6.0], count)
    herd_side = np.resize([0.0, 1.0, -1.0], count)
    side, obstacle_side = random.integers(-1, 2, (2, count, drivers)).astype(np.float64)
    side[:4], obstacle_side[:3] = 0.0, herd_side[:3, None]
    # Drivers keep the order in which they stand, from right to left, unless chance mixes them.
    rank = (left @ problem.drivers.T).argsort(axis=1).argsort(axis=1)
    fan = (rank - (drivers - 1) / 2) / max(drivers - 1, 1) * random.uniform(0.3, 1.6, (count, 1))
    fan[4:] += random.normal(0.0, 0.15, (count, drivers))[4:]

    # Where the herd is wider than a driver's reach, half of the guesses share it out.
    focus = np.tile(herd.weights, (count, drivers, 1))
    apart = ((herd.x[:, None] - herd.x) ** 2).sum(axis=-1) / problem.reach**2
    if apart.max() > 4:
        anchors = random.choice(
            len(herd), (count // 2, drivers), p=np.sqrt(herd.weights) / np.sqrt(herd.weights).sum()
        )
        focus[1::2] *= np.exp(-np.minimum(apart[anchors], 100.0))
    focus /= focus.sum(axis=-1, keepdims=True)
    lanes = np.zeros((count * drivers, blocks_for(len(herd)) * LANES))
    lanes[:, : len(herd)] = focus.reshape(count * drivers, -1)
    packs = to_packs(lanes.reshape(-1)).reshape(count, drivers, -1)
    standoff = np.full(count, STANDOFF * problem.reach)
    errands = Errands.of(problem, count)
    if problem.scales.loose:
        side[:], fan[:], urgency[:] = 0.0, 0.0, 6.0
    standoff = np.maximum(standoff, girth + 1.1 * problem.min_distance)
    sides = herd_side, to_points(left), side, obstacle_side
    return _Styles(urgency, *sides, fan, packs, standoff, errands)


@kernel
def _steer(system: System, field: _Field, styles: _Styles, paths: Points) -> None:
    """Fill each path from its first node. Row 2 of the system's tape holds the herd's start."""
    for guess in range(len(paths)):
        y, source = paths[guess], 2
        for n in range(len(y) - 1):
            for block in range(system.x.shape[1]):
                store(system.x, (0, block), load(system.x, (source, block)))
                store(system.v, (0, block), load(system.v, (source, block)))
            advance(system, y, n, 1)
            source = 1
            fetching = styles.errands.detour[guess] > 0
            if fetching:
                choose(styles.errands, system, styles.focus, load(field.targets, n), y, guess, n)
            for j in range(y.shape[1]):
                if fetching and styles.errands.chosen[guess, j] < 0:
                    store(y, (n + 1, j), load(y, (n, j)))
                else:
                    store(y, (n + 1, j), _next_position(system, field, styles, y, guess, n, j))


@inline
def _next_position(
    system: System, field: _Field, styles: _Styles, y: Points, guess: int, n: int, j: int
) -> Pack:
    h, here = system.grid.length[n], load(y, (n, j))
    ahead, left = load(field.ahead, 0), load(styles.left, guess)
    centre = velocity = spread(0.0, here)
    for block in range(system.x.shape[1]):
        focus = load(styles.focus, (guess, j, block))
        centre += total(focus * load(system.x, (1, block)))
        velocity += total(focus * load(system.v, (1, block)))

    target = load(field.targets, n + 1)
    way = _detour(field, left, centre, target, field.girth, styles.herd_side[guess])
    want = styles.urgency[guess] * way + (target - load(field.targets, n)) / h - velocity
    behind = _direction(-1.0 * want - 1e-6 * ahead)
    # A driver keeps to its own flank, so that a pair parts around the herd to brake it.
    flank = _turned(behind, ahead, left)
    flank *= math.copysign(1.0, dot(flank, left))
    bearing = _direction(behind + styles.fan[guess, j] * flank)
    # The less push is wanted, the farther off the driver waits.
    distance = styles.standoff[guess] + field.reach * max(0.0, 1.0 - 1.5 * norm(want))

    facing = _direction(here - centre)
    side = styles.side[guess, j]
    if side != 0:
        if dot(facing, bearing) > _ARRIVED or side * dot(facing, left) > _ARRIVED:
            styles.side[guess, j] = 0.0
        else:
            bearing = side * left
    if dot(facing, bearing) < _ARRIVED:
        across = _direction(bearing - dot(facing, bearing) * facing + 1e-6 * left)
        bearing = _ARRIVED * facing + math.sqrt(1 - _ARRIVED**2) * across
        distance = styles.standoff[guess] + 0.8 * field.reach

    post = centre + distance * bearing
    way = _detour(field, left, here, post, 0.4 * field.reach, styles.obstacle_side[guess, j])
    room = max(field.reach, norm(here - centre) - distance)
    for zone in range(field.zones.obstacles):
        room = min(room, max(0.1 * field.reach, clearance(field.zones, zone, here)[0]))
    return here + min(1.0, min(field.max_speed * h, room) / norm(way)) * way


@inline
def _detour(field: _Field, left: Pack, start: Pack, goal: Pack, room: float, side: float) -> Pack:
    """The vector from `start` to `goal`, turned by as little as keeps `room` from obstacles."""
    way = goal - start
    if field.zones.obstacles == 0:
        return way
    sideways = norm(way) * _direction(_turned(way, load(field.ahead, 0), left))
    room = min(room, _room_at(field.zones, start) - 1e-9)
    ends = min(room, 0.9 * _room_at(field.zones, goal))
    for attempt in range(24):
        angle = math.radians(7.0) * attempt * (side if side != 0 else (-1.0) ** attempt)
        turned = math.cos(angle) * way + math.sin(angle) * sideways
        if _is_clear(field, start, turned, ends if attempt == 0 and ends > 0 else room):
            return turned
    return way


@inline
def _is_clear(field: _Field, start: Pack, way: Pack, room: float) -> bool:
    length, gone = norm(way), 0.0
    for _ in range(32):
        spare = _room_at(field.zones, start + (gone / length) * way) - room
        if spare < 0:
            return False
        gone += max(spare + room, 0.05 * field.reach)
        if gone > length:
            break
    return True


@inline
def _room_at(zones: Zones, point: Pack) -> float:
    room = math.inf
    for zone in range(zones.obstacles):
        room = min(room, clearance(zones, zone, point)[0])
    return room


@inline
def _turned(vector: Pack, ahead: Pack, left: Pack) -> Pack:
    """`vector`'s part in the plane of `ahead` and `left`, a quarter turn to the left."""
    return dot(vector, ahead) * left - dot(vector, left) * ahead


@inline
def _direction(vector: Pack) -> Pack:
    return vector / norm(vector)
