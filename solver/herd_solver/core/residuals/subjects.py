"""The vectors that a residual can be about."""

from enum import IntEnum
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from herd_solver.problem.checks import Array, Indices


class Motion(NamedTuple):
    """The motion of all agents, as arrays of nodes × agents × axes.

    They hold numbers, or the NLP's column indices, or Pyomo's variables.
    """

    times: Array
    lengths: Array
    """The duration of the step from each node, and 0 for the last."""
    u: Any
    """The drivers' velocities from each node. The last row, u[−1], is that before the start."""
    y: Any
    x: Any = None
    v: Any = None
    centre: Any = None
    """The herd's centre, as nodes × axes."""
    alarm: Any = None
    """Each evader's alarm, as steps × evaders."""

    @classmethod
    def of(cls, times: Array, dt: float, y: Array, before: Array | None) -> "Motion":
        """The motion of drivers that follow the path y in even steps of `dt`.

        `before` is their velocities before the first step. If it is None, they are the first's.
        """
        u = np.diff(y, axis=0) / dt
        lengths = np.append(np.full(len(u), dt), 0.0)
        return cls(times, lengths, np.concatenate([u, [u[0] if before is None else before]]), y)

    def with_herd(self, x: Array, v: Array, weights: Array) -> "Motion":
        return self._replace(x=x, v=v, centre=weights @ x / weights.sum())


class Of(IntEnum):
    """Which vector a residual is about. `vectors` has the definitions."""

    DRIVER = 0
    DRIVER_VELOCITY = 1
    DRIVER_ACCELERATION = 2
    """The change of velocity from the middle of one step to that of the next, over that time."""
    DRIVER_PAIR = 3
    """The vector from one driver to another."""
    EVADER = 4
    EVADER_VELOCITY = 5
    EVADER_FROM_DRIVER = 6
    EVADER_FROM_CENTRE = 7
    EVADER_CALM = 8
    """1 − alarm: a vector of one number."""
    EVADER_STATE = 9
    """An evader's position and then its velocity, as one vector."""

    @cached_property
    def on_drivers(self) -> bool:
        return self < Of.EVADER

    @cached_property
    def order(self) -> int:
        """The power of a time that turns this vector into a length: 1 for a velocity."""
        if self == Of.DRIVER_ACCELERATION:
            return 2
        return 1 if self in (Of.DRIVER_VELOCITY, Of.EVADER_VELOCITY) else 0

    @cached_property
    def on_steps(self) -> bool:
        return self.on_drivers and self.order > 0

    def columns(self, drivers: int) -> int:
        """How many different bounds a node may have: one for each driver or pair, or one in all."""
        if self == Of.DRIVER_PAIR:
            return len(pairs(drivers))
        return drivers if self.on_drivers or self == Of.EVADER_FROM_DRIVER else 1

    def parts(self, drivers: int, of_the_measure: int) -> int:
        """The number of rows that one agent or pair has at a node, given the measure's `parts`."""
        return drivers if self == Of.EVADER_FROM_DRIVER else of_the_measure


@cache
def pairs(drivers: int) -> Indices:
    return np.ascontiguousarray(np.transpose(np.triu_indices(drivers, 1)))


class Difference(NamedTuple):
    """scale · (plus − minus) + offset, for each row."""

    plus: Any
    minus: Any = None
    scale: Array | float = 1.0
    offset: Array | float = 0.0

    @property
    def values(self) -> Any:
        between = self.plus if self.minus is None else self.plus - self.minus
        return between * self.scale + self.offset


def vectors(of: Of, motion: Motion, n: Indices, member: Indices, part: Indices | int) -> Difference:
    """The vectors of the agents or pairs `member` at the nodes n.

    For a vector from a driver to an evader, `part` is that driver.
    """
    m = motion
    match of:
        case Of.DRIVER:
            return Difference(m.y[n, member])
        case Of.DRIVER_VELOCITY:
            return Difference(m.u[n, member])
        case Of.DRIVER_ACCELERATION:
            return Difference(m.u[n, member], m.u[n - 1, member], 1 / spans(m.lengths)[n, None])
        case Of.DRIVER_PAIR:
            j, k = pairs(m.y.shape[1])[member].T
            return Difference(m.y[n, j], m.y[n, k])
        case Of.EVADER:
            return Difference(m.x[n, member])
        case Of.EVADER_VELOCITY:
            return Difference(m.v[n, member])
        case Of.EVADER_FROM_DRIVER:
            return Difference(m.x[n, member], m.y[n, part])
        case Of.EVADER_FROM_CENTRE:
            return Difference(m.x[n, member], m.centre[n])
        case Of.EVADER_CALM:
            return Difference(m.alarm[n, member, None], scale=-1.0, offset=1.0)
        case Of.EVADER_STATE:
            return Difference(np.hstack([m.x[n, member], m.v[n, member]]))


def strides(of: Of, motion: Motion, n: Indices, member: Indices, part: Indices) -> list[Difference]:
    """Half of the drivers' steps into and out of the nodes n, for the vectors of `vectors`.

    The list is empty if those vectors involve no driver.
    """
    if not (of.on_drivers or of == Of.EVADER_FROM_DRIVER):
        return []
    moving = motion._replace(y=motion.u)
    of, member = (of, member) if of.on_drivers else (Of.DRIVER, part)
    return [
        vectors(of, moving, step, member, part)._replace(scale=motion.lengths[step, None] / 2)
        for step in (n - 1, n)
    ]


def spans(lengths: Array) -> Array:
    """The time from the middle of the step into each node to that of the step from it."""
    return (lengths + np.append(lengths[0], lengths[:-1])) / 2
