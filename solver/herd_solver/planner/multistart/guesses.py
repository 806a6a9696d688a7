"""First guesses: paths from a simple steering rule, run in closed loop in many styles.

The repulsion vanishes at a distance, so an optimiser only improves on drivers that already touch
the herd, on the side that they came from.
"""

import numpy as np

from herd_solver.core.compiled.arrays import (
    Packs,
    blocks_for,
    coordinates,
    to_packs,
    to_points,
)
from herd_solver.core.compiled.packs import LANES
from herd_solver.core.dynamics.batches import draw
from herd_solver.core.dynamics.motion import System
from herd_solver.core.geometry.soundings import Soundings
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.core.terms.goals import Goals
from herd_solver.core.terms.herd_speed import HerdSpeed
from herd_solver.core.terms.keep_out import DriverZones, Hazards
from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.core.terms.separation import Separation
from herd_solver.core.terms.speed import Speed
from herd_solver.planner.multistart.assignment import Assignment
from herd_solver.planner.multistart.steering import Field, Styles, steer
from herd_solver.problem.checks import Array
from herd_solver.problem.sampling import in_turn
from herd_solver.problem.scales import STANDOFF
from herd_solver.tasks.shaping.tracking import Tracking


def guesses(problem: OptimalControlProblem, count: int, fetching: float, seed: int) -> Array:
    """`count` paths for a problem with few evaders. The first is the plainest.

    `fetching` is the share of them in which each driver goes for one evader.
    """
    herd, grid = problem.herd, problem.grid
    miss = problem[Tracking]
    step = grid.nodes[len(grid.nodes) // 3] if miss.led else -1
    ahead = miss.attention(problem) @ (miss.aims.points(herd, step) - herd.x)
    length = np.linalg.norm(ahead)
    ahead = ahead / length if length > 1e-9 else np.eye(len(ahead))[0]
    girth = problem.scales.radius
    reaches = problem.reach * problem.forces.strengths.reach
    standoff = np.maximum(STANDOFF * reaches, girth + 1.1 * problem[MinDistance].bound)
    approaches = (
        miss.references.approaches
        if miss.references
        else [np.zeros((0, len(ahead)))] * len(problem.drivers)
    )
    barred = problem[DriverZones]
    field = Field(
        in_herds_way=Soundings.of(problem[Hazards].in_the_way.outlines),
        in_drivers_way=Soundings.of(barred.places.outlines, barred.above),
        aims=_for_each_evader(miss.references or miss.goals, problem),
        routed=miss.references is not None,
        corners=to_points(np.vstack(approaches)),
        first_corner=np.cumsum([0, *map(len, approaches)], dtype=np.int64),
        ahead=to_points(ahead[None]),
        moving=to_points(problem.driver_velocities),
        reach=problem.reach,
        girth=girth + 0.1 * problem.reach,
        separation=problem[Separation].table(len(problem.drivers)),
        standoff=standoff,
        max_speed=problem[Speed].bound,
        max_acceleration=problem[Acceleration].bound,
    )
    system = System.of(herd, len(problem.drivers), problem.forces, grid, len(herd), 0, rows=2)
    draw(system.batches, 0, 1)
    system.x[2], system.v[2] = system.x[0], system.v[0]
    paths = to_points(np.tile(problem.drivers, (count, grid.steps + 1, 1, 1)))
    steer(
        system,
        field,
        _styles(problem, ahead, standoff, Assignment.of(problem, count, fetching), seed),
        paths,
    )
    return coordinates(paths)


def _for_each_evader(goals: Goals, problem: OptimalControlProblem) -> Packs:
    """Nodes × blocks: the point of each evader's goal."""
    labels = in_turn(goals.labels(problem.herd), blocks_for(len(problem.herd)) * LANES)
    points = goals.paths[problem.grid.nodes[:, None], labels]
    return to_packs(points.reshape(-1, points.shape[-1])).reshape(len(points), -1)


def _styles(
    problem: OptimalControlProblem, ahead: Array, standoff: Array, assignment: Assignment, seed: int
) -> Styles:
    """A style for each guess. `ahead` is the unit vector from the herd to where it is to go."""
    herd, (count, drivers), miss = problem.herd, assignment.chosen.shape, problem[Tracking]
    random = np.random.default_rng(seed)
    left = np.tile([-ahead[1], ahead[0]], (count, 1))
    if len(ahead) == 3:
        left = np.cross(ahead, random.standard_normal((count, 3)))
        left /= np.linalg.norm(left, axis=1, keepdims=True)

    urgency = in_turn([1.5, 0.9, 2.5, 6.0], count)
    # A third of them keep the herd slow enough for its drivers to get ahead of it again.
    pace = problem[Speed].bound.min() * in_turn([np.inf] * 4 + [0.5, 0.25], count)
    pace = np.minimum(pace, problem[HerdSpeed].bound)
    obstacle_side = in_turn([0.0, 1.0, -1.0], count)
    side = random.integers(-1, 2, (count, drivers)).astype(np.float64)
    side[:4] = 0.0
    # Drivers keep the order in which they stand, from right to left, unless chance mixes them.
    rank = (left @ problem.drivers.T).argsort(axis=1).argsort(axis=1)
    charges = miss.charges(problem)
    mates = (charges[:, None] == charges).all(axis=-1)
    others = mates.sum(axis=1) - 1
    place = (mates & (rank[:, None] < rank[..., None])).sum(axis=-1) - others / 2
    fan = place / np.maximum(others, 1) * random.uniform(0.3, 1.6, (count, 1))
    fan[4:] += random.normal(0.0, 0.15, (count, drivers))[4:]
    # Posts are a chord of about standoff · Δfan apart, which has to hold their separation.
    least = 1.2 * problem[Separation].bound.max(initial=0.0) * place / standoff
    fan = np.where(np.abs(fan) < np.abs(least), least, fan)

    # Half of the guesses share out a herd that is wider than a reach, or has several goals.
    focus = np.tile(attention := miss.attention(problem), (count, drivers, 1))
    apart = ((herd.x[:, None] - herd.x) ** 2).sum(axis=-1) / problem.reach**2
    apart[herd.goals[:, None] != herd.goals] = np.inf
    if miss.has_squads:
        focus *= charges + 1e-9
    elif apart.max() > 4:
        anchors = random.choice(
            len(herd), (count // 2, drivers), p=(odds := np.sqrt(attention)) / odds.sum()
        )
        focus[1::2] *= np.exp(-np.minimum(apart[anchors], 100.0))
    focus /= focus.sum(axis=-1, keepdims=True)
    lanes = np.zeros((count * drivers, blocks_for(len(herd)) * LANES))
    lanes[:, : len(herd)] = focus.reshape(count * drivers, -1)
    packs = to_packs(lanes.reshape(-1)).reshape(count, drivers, -1)
    corner = np.zeros((count, drivers), np.int64)
    sides = obstacle_side, to_points(left), side
    return Styles(urgency, pace, *sides, fan, packs, assignment, corner)
