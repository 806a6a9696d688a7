"""A way as an elastic band: smooth, and as far from the zones as it is wanted and can be.

That takes it through the middle of a gate, and square on. In 3-D it is what leads round a ball.

Each bead has a *bubble*, which reaches to the nearest zone. As in Quinlan and Khatib (1993), no
bead may move so that its bubble parts from a neighbour's. So no wall can slip between two beads.
"""

import math

import numpy as np

from herd_solver.core.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import Pack, capped, dot, norm
from herd_solver.core.geometry.boundaries import VELOCITY, Boundaries, distance
from herd_solver.problem.checks import Array
from herd_solver.problem.sampling import interpolated

_MOST_BEADS = 200
"""The most points on a band, which are called its beads."""

_ROUNDS = 30
"""How often each bead is moved."""


def lengths_along(points: Array) -> Array:
    """The distance along a polyline to each of its points."""
    along, steps = np.zeros(len(points)), points[1:] - points[:-1]
    np.sqrt((steps * steps).sum(axis=1)).cumsum(out=along[1:])
    return along


def points_along(points: Array, distances: Array) -> Array:
    """The points at those distances along a polyline. Beyond its ends, they are its ends."""
    along = lengths_along(points)
    return interpolated(distances, along, points)


def relaxed(corners: Array, zones: Boundaries, room: float, spacing: float) -> Array:
    """Beads about `spacing` apart from the first corner to the last, kept `room` from `zones`.

    A wall that is thinner than `spacing` could slip between two beads, unless the corners keep that
    much from it.
    """
    length = float(lengths_along(corners)[-1])
    count = min(max(math.ceil(length / spacing), 4), _MOST_BEADS)
    beads = points_along(corners, np.linspace(0, length, count + 1))
    if not zones.total:
        return beads
    if beads.shape[1] == 3:  # A way through the very middle of a ball would find no side to take.
        beads[1:-1] += 1e-3 * room * np.array([0.3, 0.5, 0.8])
    band = to_points(beads)
    _relax(zones, band, np.empty(len(beads)), room)
    beads = coordinates(band)
    return points_along(beads, np.linspace(0, lengths_along(beads)[-1], count + 1))


@kernel
def _relax(zones: Boundaries, band: Points, bubbles: Array, room: float) -> None:
    first, last = load(band, 0), load(band, len(band) - 1)
    for i in range(len(band)):
        bubbles[i] = _bubble(zones, load(band, i), room)
    for _ in range(_ROUNDS):
        for i in range(1, len(band) - 1):
            here, before, after = load(band, i), load(band, i - 1), load(band, i + 1)
            along = (after - before) / norm(after - before)
            move, inside = 0.25 * (before + after) - 0.5 * here, False
            from_ends = min(norm(here - first), norm(here - last))
            end = first if from_ends == norm(here - first) else last
            for zone in range(len(zones.shapes)):
                velocity = load(zones.vectors, (zone, VELOCITY))
                clear, away, _ = distance(zones, zone, here, room, math.inf)
                if clear >= room or dot(velocity, velocity) > 0:
                    continue
                # The ends are given, so near them the band asks for little more than they have.
                at_end = distance(zones, zone, end, room, math.inf)[0]
                lack = min(room, max(at_end, 0.0) + 0.7 * from_ends) - clear
                across = away - dot(away, along) * along
                move += 0.4 * max(lack, 0.0) * (across / norm(across) if clear < 0 else across)
                inside |= clear < 0
            there = here + capped(move, 0.5 * bubbles[i])
            bubble, holds = _bubble(zones, there, room), True
            for k in (i - 1, i + 1):
                gap = norm(here - load(band, k)) - bubbles[i] - bubbles[k]
                holds &= norm(there - load(band, k)) - bubble - bubbles[k] <= max(gap, 0.0)
            if holds or inside:
                store(band, i, there)
                bubbles[i] = bubble


@inline
def _bubble(zones: Boundaries, bead: Pack, room: float) -> float:
    """The distance, up to `room`, to the nearest zone that is at rest and that `bead` is not in."""
    nearest = room
    for zone in range(len(zones.shapes)):
        velocity = load(zones.vectors, (zone, VELOCITY))
        clear = distance(zones, zone, bead, room, math.inf)[0]
        if clear > 0 and dot(velocity, velocity) == 0:
            nearest = min(nearest, clear)
    return nearest
