"""Solid edges stop evaders, who keep the part of their velocity along them.

A step may not pass the tangent of the nearest wall, which no thin wall and no long step defeats. In
a corner it may then still strike another edge, and slides along that. If it strikes a third, the
evader stays where it is.
"""

import math
from typing import NamedTuple

from herd_solver.core.compiled.arrays import Packs, load, store
from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import (
    Pack,
    anywhere,
    broadcast,
    dimension,
    dot,
    maximum,
    minimum,
    norm,
    unit,
    where,
)
from herd_solver.core.forces.setting import Setting
from herd_solver.core.geometry.boundaries import (
    END,
    EXTENT,
    FIRST,
    OUTWARD,
    START,
    TANGENT,
    VELOCITY,
    Boundaries,
    distance,
    from_run,
    seen_from,
    vector,
)
from herd_solver.problem.scales import Scales

_SKIN = 0.002
"""The gap that a stopped evader keeps from a wall, in units of a driver's reach."""

_HAIR = 1e-3
"""An allowance for rounding, as a share of that gap."""

Contact = tuple[Pack, Pack, Pack, Pack]
"""The gap that a step would leave, the wall's normal and curvature, and ∂gap/∂start."""


class Walls(NamedTuple):
    boundaries: Boundaries
    skin: float

    @classmethod
    def of(cls, setting: Setting) -> "Walls":
        walls = Boundaries.of(*setting.limits.for_evaders(solid=True), setting.units)
        reach = Scales.of(setting.model).reach if walls.total else 0.0
        return cls(walls, _SKIN * reach / setting.units.length)


@inline
def deflected(
    walls: Walls, x: Pack, v: Pack, span: tuple[float, float], slopes: Packs, at: tuple[int, int]
) -> Pack:
    """What the walls leave of the velocity v of an evader that starts at x.

    `span` is the time at which it starts, and how long it holds that velocity. The result's
    Jacobian is stored in `slopes[row, :, block]`, with `at` = (row, block): first the gradient of
    each coordinate in v, and then in x.
    """
    length, (row, block), d = span[1], at, dimension(x)
    first = _nearest(walls, x, length * v, span)
    step = length * v - minimum(first[0], 0.0) * first[1]
    second, moves = (0.0 * first[2], 0.0 * x, 0.0 * first[2], 0.0 * x), broadcast(1.0, first[0])
    for strike in range(2 if anywhere(first[0] < math.inf) else 0):
        struck = _struck(walls, x, step, span)
        if not anywhere(struck[0] < 0.0):
            break
        if strike:
            moves = where(struck[0] < 0.0, 0.0, 1.0)
        else:
            second = struck
            step += where(struck[0] < 0.0, _HAIR * walls.skin - struck[0], 0.0) * struck[1]

    for axis in range(d):
        by_step, by_x = _retreat(second, moves * broadcast(unit(x, axis), x))
        by_step, also_by_x = _retreat(first, by_step)
        store(slopes, (row, axis, block), by_step)
        store(slopes, (row, d + axis, block), (by_x + also_by_x) / length)
    return moves * step / length


@inline
def _retreat(contact: Contact, by_after: Pack) -> tuple[Pack, Pack]:
    """The adjoint of one contact: the gradients in the step and in its start.

    `by_after` is the gradient in what the contact leaves of the step.
    """
    gap, normal, bend, slope = contact
    by_gap = where(gap < 0.0, -1.0 * dot(by_after, normal), 0.0)
    by_start = by_gap * slope - minimum(gap, 0.0) * bend * _across(by_after, normal)
    return by_after + by_gap * normal, by_start


@inline
def _nearest(walls: Walls, x: Pack, step: Pack, span: tuple[float, float]) -> Contact:
    """The contact with the nearest wall's tangent. Its gap is infinite if no wall is in reach."""
    edges, (time, length) = walls.boundaries, span
    least, normal, bend, moved = broadcast(math.inf, dot(x, x)), 0.0 * x, 0.0 * dot(x, x), step
    for wall in range(len(edges.shapes)):
        move = step - length * load(edges.vectors, (wall, VELOCITY))
        within = norm(move) + 2.0 * walls.skin
        room, away, turning = distance(edges, wall, seen_from(edges, wall, x, time), within, within)
        nearer = room < minimum(least, 0.999 * within)
        least, normal = where(nearer, room, least), where(nearer, away, normal)
        bend, moved = where(nearer, turning, bend), where(nearer, move, moved)
    return _contact(least - walls.skin, normal, bend, moved)


@inline
def _struck(walls: Walls, x: Pack, step: Pack, span: tuple[float, float]) -> Contact:
    """The contact with the first edge that the step crosses. Its gap is 0 if it crosses none."""
    edges, (time, length) = walls.boundaries, span
    first = broadcast(1.0, dot(x, x))
    found = 0.0 * first, 0.0 * x, 0.0 * first, 0.0 * x
    for wall in range(len(edges.shapes)):
        start = seen_from(edges, wall, x, time)
        move = step - length * load(edges.vectors, (wall, VELOCITY))
        runs = int(edges.shapes[wall, FIRST]), int(edges.shapes[wall, END])
        if runs[0] == runs[1]:
            room, away, bend = distance(edges, wall, start, norm(move), norm(move))
            when = _when(room, dot(away, move))
            found = _either(when < first, _contact(room, away, bend, move), found)
            first = minimum(when, first)
        for run in range(runs[0], runs[1]):
            if not anywhere(from_run(edges, run, start) < norm(move)):
                continue
            for edge in range(int(edges.runs[run, FIRST]), int(edges.runs[run, END])):
                row = edges.edges[edge]
                offset, away = start - vector(row, START, x), broadcast(vector(row, OUTWARD, x), x)
                room = dot(offset, away)
                when = _when(room, dot(away, move))
                along = dot(offset + when * move, vector(row, TANGENT, x))
                on_it = minimum(minimum(along, row[EXTENT] - along), room) + _HAIR * walls.skin
                when = where(on_it > 0.0, when, 1.0)
                found = _either(when < first, _contact(room, away, 0.0 * room, move), found)
                first = minimum(when, first)
    return found


@inline
def _when(room: Pack, rise: Pack) -> Pack:
    """The fraction of a step after which it meets a plane, or 1 if it does not.

    The step starts `room` above the plane, and gains `rise`. One that slides along the plane does
    not meet it, whichever way it is rounded.
    """
    room = maximum(room, 0.0)
    return where(room + rise < -1e-12, -1.0 * room / minimum(rise, -1e-300), 1.0)


@inline
def _contact(room: Pack, normal: Pack, bend: Pack, move: Pack) -> Contact:
    """The contact of a `move` that starts `room` away from a wall.

    An evader that starts inside a wall gets no deeper, but is not thrown out either.
    """
    slope = where(room > 0.0, normal, 0.0) + bend * _across(move, normal)
    return maximum(room, 0.0) + dot(normal, move), normal, bend, slope


@inline
def _either(mask: Pack, one: Contact, other: Contact) -> Contact:
    return (
        where(mask, one[0], other[0]),
        where(mask, one[1], other[1]),
        where(mask, one[2], other[2]),
        where(mask, one[3], other[3]),
    )


@inline
def _across(value: Pack, normal: Pack) -> Pack:
    return value - dot(value, normal) * normal
