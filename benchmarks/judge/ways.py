"""How far each animal has to walk to get home, round ponds, walls and fences.

This is a visibility graph, built with Shapely and SciPy. It shares no code with the planner's
routes.
"""

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from benchmarks.plants import oracle
from herd_solver import Ball, Problem, Target

_HAIR = 1e-3
"""Half a fence's thickness, and the distance at which a way passes a corner."""


def ways_home(problem: Problem, places: np.ndarray) -> np.ndarray:
    """Return that length for each of times × evaders × 2 places. It is 0 within a region."""
    lengths, obstacles = np.empty(places.shape[:2]), _obstacles(problem)
    for label, target in enumerate(problem.target.parts):
        own = places[:, problem.labels == label]
        detours = _detours(problem, obstacles, target.points[0], own.reshape(-1, 2))
        lengths[:, problem.labels == label] = _beeline(target, own) + detours.reshape(own.shape[:2])
    return lengths


def _beeline(target: Target, places: np.ndarray) -> np.ndarray:
    if target.region:
        return oracle.outside(target.region, places)
    return np.linalg.norm(places - target.points[0], axis=-1)


def _obstacles(problem: Problem) -> shapely.Geometry:
    zones = [
        shapely.Point(zone.center).buffer(zone.radius, 6)
        if isinstance(zone, Ball)
        else shapely.Polygon(zone.vertices)
        for zone in problem.limits.zones_for("evaders")
    ]
    fences = [shapely.LineString(fence.points) for fence in problem.model.fences or ()]
    return shapely.union_all([*zones, *shapely.buffer(fences, _HAIR, quad_segs=1)])


def _detours(problem: Problem, obstacles, goal: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return by how much the shortest way from each place is longer than the straight line."""
    if obstacles.is_empty:
        return np.zeros(len(places))
    outline = obstacles.buffer(_HAIR, join_style="mitre")
    corners = shapely.get_coordinates(outline)
    if arena := problem.limits.arena:
        corners = corners[shapely.contains_xy(shapely.Polygon(arena.corners), corners)]
    corners = np.vstack([goal, corners])
    onward = dijkstra(_sight_lines(corners, corners, obstacles), indices=0)

    # An animal that is in a hazard first walks out of it.
    starts, caught = places.copy(), shapely.intersects_xy(obstacles, places)
    exits = shapely.shortest_line(outline.boundary, shapely.points(places[caught]))
    starts[caught] = shapely.get_coordinates(exits)[::2]
    ways = (_sight_lines(starts, corners, obstacles) + onward).min(axis=1)
    return ways + np.linalg.norm(starts - places, axis=1) - np.linalg.norm(places - goal, axis=1)


def _sight_lines(starts: np.ndarray, ends: np.ndarray, obstacles) -> np.ndarray:
    """Return the distance from each start to each end, or infinity if an obstacle is between."""
    pairs = np.stack(np.broadcast_arrays(starts[:, None], ends), axis=2)
    shapely.prepare(obstacles)
    blocked = shapely.intersects(obstacles, shapely.linestrings(pairs))
    return np.where(blocked, np.inf, np.linalg.norm(starts[:, None] - ends, axis=-1))
