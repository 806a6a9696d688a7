"""Fences repel evaders: f(s) r, with r to the evader from the nearest point of a fence's line."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import (
    Law,
    Pack,
    broadcast,
    decay,
    dot,
    maximum,
    minimum,
    unit,
    where,
)
from herd_solver.core.forces.setting import Setting
from herd_solver.problem.checks import Array


class Fences(NamedTuple):
    first_rail: NDArray[np.int64]
    """The index of each fence's first rail, and then the number of all rails."""
    rails: Array
    """A row for each straight piece: start, direction, length, repulsion and 1 / range²."""

    @classmethod
    def of(cls, setting: Setting) -> "Fences":
        units, rows = setting.units, [np.zeros((0, 7))]
        for fence in setting.model.fences or ():
            posts = units.position(fence.points)
            length = np.linalg.norm(np.diff(posts, axis=0), axis=1, keepdims=True)
            numbers = fence.repulsion * units.time**2, (units.length / fence.range) ** 2
            parts = posts[:-1], np.diff(posts, axis=0) / length, length, 0 * length + numbers
            rows.append(np.hstack(parts))
        return cls(np.cumsum([len(rails) for rails in rows], dtype=np.int64), np.vstack(rows))


@inline
def from_fence(fences: Fences, fence: int, x: Pack) -> tuple[Pack, Pack]:
    """The vector r to x from the fence, and the fence's direction there, or 0 beyond a post.

    Moving x in that direction leaves r as it is.
    """
    r, free, least = broadcast(0.0, x), broadcast(0.0, x), broadcast(np.inf, dot(x, x))
    for rail in range(fences.first_rail[fence], fences.first_rail[fence + 1]):
        row, east, north = fences.rails[rail], unit(x, 0), unit(x, 1)
        offset, tangent = x - row[0] * east - row[1] * north, row[2] * east + row[3] * north
        along = dot(offset, tangent)
        offset -= minimum(maximum(along, 0.0), row[4]) * tangent
        nearer = dot(offset, offset) < least
        r, least = where(nearer, offset, r), where(nearer, dot(offset, offset), least)
        free = where(nearer, where(along * (row[4] - along) > 0.0, tangent, 0.0), free)
    return r, free


@inline
def fending(fences: Fences, fence: int, s: Pack) -> Law:
    """f = repulsion · exp(−s / range²)."""
    row = fences.rails[fences.first_rail[fence]]
    f = row[5] * decay(row[6] * s)
    return f, -row[6] * f, row[6] * row[6] * f
