"""The force along a link between two agents, with its first and second derivatives.

With r and w the other agent's position and velocity less the evader's, and s = |r|², the force is
F = a(s) w + φ(s) r. Between evaders φ is the pull. From a driver, φ is −f and a is 0. The response
under a top speed has the same form, with the force as r and the velocity as w.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.core.compiled.jit import kernel
from herd_solver.core.compiled.packs import component, dimension, dot, unit
from herd_solver.core.forces.fences import Fences, fending, from_fence
from herd_solver.core.forces.response import respond
from herd_solver.core.forces.table import (
    Forces,
    alarmed_matching,
    alarmed_pulling,
    calming,
    homing,
    matching,
    propelling,
    pulling,
    pushing,
)
from herd_solver.problem.checks import Array


class LinkKind(IntEnum):
    """Which force acts along a link."""

    PAIR = 0
    ALARMED = 1
    DRIVER = 2
    RESPONSE = 3
    FENCE = 4
    THRUST = 5
    """An evader's thrust, with its velocity as r."""
    CALM = 6
    """Not a force: φ is `alarm.calm`."""
    PULL = 7


class Links(NamedTuple):
    """The force along each link, and its derivatives. Matrices are links × d × d."""

    force: Array
    by_r: Array
    """∂F/∂r."""
    by_w: Array
    """a: ∂F/∂w is that multiple of the identity."""
    by_r_r: Array
    """∂²(μ·F)/∂r²."""
    by_w_r: Array
    """∂²(μ·F)/∂w∂r."""


def laws(forces: Forces, kind: LinkKind, s: Array, h: Array | float = 0.0) -> Array:
    """The laws at each s, as links × (a, φ) × (value, d/ds, d²/ds²).

    `h` is the step's weight for a response, and else the index of the fence or the driver.
    """
    values = np.zeros((len(s), 2, 3))
    _laws(forces, int(kind), np.array(s), np.zeros(len(s)) + h, values)
    return values


def links(values: Array, r: Array, w: Array, mu: Array) -> Links:
    """The forces and derivatives of links whose `laws` have these `values`.

    r, w and the multipliers μ are each links × d.
    """
    count, d = r.shape
    force = to_points(r)
    by_r, by_r_r, by_w_r = (to_points(np.empty((count, d, d))) for _ in range(3))
    _fill(values, to_points(w), to_points(mu), force, by_r, by_r_r, by_w_r)
    matrices = coordinates(by_r_r), coordinates(by_w_r)
    return Links(coordinates(force), coordinates(by_r), values[:, 0, 0], *matrices)


def fence_links(forces: Forces, fence: int, x: Array, mu: Array) -> Links:
    """The links from a fence to evaders at x, with their derivatives in x.

    r follows only the part of a move of x that is across the fence.
    """
    offsets, free = to_points(x), to_points(x)
    _from_fence(forces.fences, fence, offsets, free)
    r, along = coordinates(offsets), coordinates(free)
    link = links(laws(forces, LinkKind.FENCE, (r * r).sum(axis=1), fence), r, r, mu)
    across = np.eye(2) - along[:, :, None] * along[:, None]
    return link._replace(by_r=link.by_r @ across, by_r_r=across @ link.by_r_r @ across)


@kernel
def _from_fence(fences: Fences, fence: int, offsets: Points, free: Points) -> None:
    """Fill in `from_fence` for each point. `offsets` holds the points on entry."""
    for i in range(len(offsets)):
        r, along = from_fence(fences, fence, load(offsets, i))
        store(offsets, i, r)
        store(free, i, along)


@kernel
def _laws(forces: Forces, kind: int, squares: Array, weights: Array, values: Array) -> None:
    for link, s in enumerate(squares):
        a = 0.0, 0.0, 0.0
        if kind == LinkKind.PAIR:
            a, phi = matching(forces, s), pulling(forces, s)
        elif kind == LinkKind.ALARMED:
            a, phi = alarmed_matching(forces, s), alarmed_pulling(forces, s)
        elif kind == LinkKind.DRIVER:
            f = pushing(forces, int(weights[link]), s)
            phi = -f[0], -f[1], -f[2]
        elif kind == LinkKind.RESPONSE:
            a, phi = respond(forces.response, weights[link], s)
        elif kind == LinkKind.THRUST:
            phi = propelling(forces, s)
        elif kind == LinkKind.PULL:
            phi = homing(forces, s)
        elif kind == LinkKind.FENCE:
            phi = fending(forces.fences, int(weights[link]), s)
        else:
            phi = calming(forces, int(weights[link]), s)
        for order in range(3):
            values[link, 0, order], values[link, 1, order] = a[order], phi[order]


@kernel
def _fill(
    values: Array,
    ws: Points,
    mus: Points,
    force: Points,
    by_r: Points,
    by_r_r: Points,
    by_w_r: Points,
) -> None:
    """Fill in the arrays of `Links`. `force` holds r on entry."""
    for link in range(len(force)):
        r, w, mu = load(force, link), load(ws, link), load(mus, link)
        a, a1, a2 = values[link, 0, 0], values[link, 0, 1], values[link, 0, 2]
        phi, phi1, phi2 = values[link, 1, 0], values[link, 1, 1], values[link, 1, 2]
        by_s = a1 * w + phi1 * r
        by_s_s = a2 * w + phi2 * r
        store(force, link, a * w + phi * r)
        for axis in range(dimension(r)):
            e, r_axis, mu_axis = unit(r, axis), component(r, axis), component(mu, axis)
            store(by_r, (link, axis), phi * e + 2.0 * component(by_s, axis) * r)
            store(by_w_r, (link, axis), 2.0 * a1 * mu_axis * r)
            radial = 2.0 * dot(mu, by_s) * e + 4.0 * dot(mu, by_s_s) * r_axis * r
            store(by_r_r, (link, axis), radial + 2.0 * phi1 * (mu_axis * r + r_axis * mu))
