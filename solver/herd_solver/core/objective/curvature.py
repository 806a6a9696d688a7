"""The part of the cost's Hessian that is local in time, and its inverse: a preconditioner.

In the drivers' positions, the effort and the speed limit couple neighbouring nodes, while the
herd's repulsion and the other limits act on single nodes. A limit on the acceleration reaches one
node farther. That is a band for each driver, and holds the stiff part of the problem. What acts
through the herd's motion is smooth and of low rank, which is what L-BFGS learns quickly.
"""

from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.arrays import (
    Packs,
    Points,
    accumulate,
    blocks_for,
    load,
    pick,
    put,
    store,
    to_points,
    zero_packs,
)
from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Pack, broadcast, component, dimension, unit
from herd_solver.problem.checks import Array

_FAINT = 2e-7
"""The weight of the effort that the curvature always has, so that it can be inverted."""


class Curvature(NamedTuple):
    """The local Hessian's blocks: symmetric d × d matrices, as nodes × drivers × rows."""

    node: Points
    """The curvature in the position at node n."""
    step: Points
    """The curvature in the step into node n."""
    turn: Points
    """The curvature in the change of velocity at node n. It is empty unless that is limited."""
    rates: Array
    """1 / the length of the step into each node."""

    grip: Array
    """A multiple of the identity that is added at each node, for the evaders' repulsion."""

    band: Packs
    """The banded sum of all these, and then its LDLᵀ factors. Each driver has a lane."""
    work: Packs
    """Scratch space, with a row for each coordinate of each node."""

    @classmethod
    def of(cls, lengths: Array, drivers: int, d: int, turning: bool) -> "Curvature":
        """Zeros for steps of those `lengths`, with blocks for accelerations if it is `turning`."""
        nodes, blocks = len(lengths) + 1, blocks_for(drivers)
        node, step, turn = to_points(np.zeros((3, nodes, drivers, d, d)))
        rates, grip = np.concatenate([[0.0], 1 / lengths]), np.zeros((nodes, drivers))
        band = zero_packs(nodes * d * (2 + turning) * d, blocks)
        return cls(
            node, step, turn[: nodes * turning], rates, grip, band, zero_packs(nodes * d, blocks)
        )


@inline
def reset(curvature: Curvature) -> None:
    """Reset the curvature to a faint effort, which keeps it invertible where effort is free."""
    like, faint = load(curvature.node, (0, 0, 0)), _FAINT / curvature.grip.shape[1]
    for n, j in np.ndindex(curvature.grip.shape):
        for axis in range(dimension(like)):
            store(curvature.node, (n, j, axis), 0.0)
            store(curvature.step, (n, j, axis), faint * curvature.rates[n] * unit(like, axis))
            if len(curvature.turn):
                store(curvature.turn, (n, j, axis), 0.0)


@inline
def add_outer(matrices: Points, n: int, j: int, plain: float, along: float, vector: Pack) -> None:
    """Add plain · I + along · vector vectorᵀ to one matrix."""
    for axis in range(dimension(vector)):
        row = along * component(vector, axis) * vector
        accumulate(matrices, (n, j, axis), row + plain * unit(vector, axis))


@inline
def factorise(curvature: Curvature) -> None:
    """Assemble the band and factorise it as LDLᵀ. Node 0 is fixed, and left out.

    The matrix is positive definite, so it needs no pivoting.
    """
    band, d, width = curvature.band, _axes(curvature), _width(curvature)
    _assemble(curvature)
    for block in range(band.shape[1]):
        for row in range(d, len(curvature.work)):
            first = max(d, row - width + 1)
            pivot = load(band, (_entry(row, row, width), block)) + 1e-100  # Idle lanes hold 0.
            for column in range(first, row):
                value = load(band, (_entry(row, column, width), block))
                for k in range(first, column):
                    value -= load(curvature.work, (k, block)) * load(
                        band, (_entry(column, k, width), block)
                    )
                factor = value * load(band, (_entry(column, column, width), block))
                store(curvature.work, (column, block), value)
                store(band, (_entry(row, column, width), block), factor)
                pivot -= value * factor
            store(band, (_entry(row, row, width), block), 1.0 / pivot)


@inline
def precondition(curvature: Curvature, vector: Array) -> None:
    """Multiply a flat path by the factorised curvature's inverse, in place. Node 0 becomes 0."""
    band, work, d, width = curvature.band, curvature.work, _axes(curvature), _width(curvature)
    rows, (nodes, drivers) = len(work), curvature.grip.shape
    for n in range(nodes):
        for j in range(drivers):
            for axis in range(d):
                put(work, n * d + axis, j, vector[(n * drivers + j) * d + axis] if n else 0.0)
    for block in range(band.shape[1]):
        for row in range(d, rows):
            value = load(work, (row, block))
            for k in range(max(d, row - width + 1), row):
                value -= load(band, (_entry(row, k, width), block)) * load(work, (k, block))
            store(work, (row, block), value)
        for row in range(rows - 1, d - 1, -1):
            value = load(work, (row, block)) * load(band, (_entry(row, row, width), block))
            for k in range(min(rows, row + width) - 1, row, -1):
                value -= load(band, (_entry(k, row, width), block)) * load(work, (k, block))
            store(work, (row, block), value)
    for n in range(nodes):
        for j in range(drivers):
            for axis in range(d):
                vector[(n * drivers + j) * d + axis] = pick(work, n * d + axis, j)


@inline
def _assemble(curvature: Curvature) -> None:
    c = curvature
    nodes, drivers = curvature.grip.shape
    d = _axes(curvature)
    width = _width(curvature)
    for n in range(1, nodes):
        for j in range(drivers):
            for axis in range(d):
                row, before = n * d + axis, -1.0 * load(c.step, (n, j, axis))
                own = load(c.node, (n, j, axis)) - before + c.grip[n, j] * unit(before, axis)
                earlier = broadcast(0.0, own)
                if n + 1 < nodes:
                    own += load(c.step, (n + 1, j, axis))
                if len(c.turn):  # The turn at node n is rate[n+1] · step[n+1] − rate[n] · step[n].
                    into, last = c.rates[n], load(c.turn, (n - 1, j, axis))
                    out = c.rates[n + 1] if n + 1 < nodes else 0.0
                    own += into * into * last + (into + out) ** 2 * load(c.turn, (n, j, axis))
                    if n + 1 < nodes:
                        own += out * out * load(c.turn, (n + 1, j, axis))
                    before -= into * (c.rates[n - 1] + into) * last
                    before -= into * (into + out) * load(c.turn, (n, j, axis))
                    earlier = into * c.rates[n - 1] * last
                for back in range(width):
                    other = (axis - back + 3 * d) % d
                    part = own if back <= axis else before if back <= axis + d else earlier
                    value = component(part, other) if back <= axis + 2 * d else 0.0
                    put(c.band, _entry(row, row - back, width), j, value)


@inline
def _entry(row: int, column: int, width: int) -> int:
    """The index of an entry in the band, whose rows run leftwards from the diagonal."""
    return row * width + row - column


@inline
def _axes(curvature: Curvature) -> int:
    return dimension(load(curvature.node, (0, 0, 0)))  # type: ignore[no-any-return]


@inline
def _width(curvature: Curvature) -> int:
    return (3 if len(curvature.turn) else 2) * _axes(curvature)
