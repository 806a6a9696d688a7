"""What the drivers have been told to do, and how they stop doing it."""

import math

import numpy as np

from herd_solver import Control
from herd_solver.problem.checks import Array

STEP = 0.02
"""Seconds. The grid on which braking, and the wait for an answer, are written out."""


class Orders:
    """One schedule, from the last planned measurement on. Past its ends the drivers stand still."""

    def __init__(self, drivers: int, dimension: int) -> None:
        self._schedule = Control(0.0, STEP, np.zeros((1, drivers, dimension)))
        self._given: tuple[float, Array] = -math.inf, self._schedule.velocities[0]

    def between(self, start: float, end: float) -> Control:
        return self._schedule.window(start, max(math.ceil((end - start) / STEP), 1), STEP)

    def follow(self, plan: Control, committed: Control) -> None:
        self._schedule = plan.after(committed, committed.start_time)

    def brake(self, now: float, max_acceleration: float | None) -> None:
        """In a straight line, which every plan leaves room for."""
        moving = self._given[1]
        seconds = np.linalg.norm(moving, axis=1).max() / (max_acceleration or math.inf)
        still = Control(now, STEP, np.zeros((math.ceil(seconds / STEP) + 1, *moving.shape)))
        past = max(self._schedule.start_time, now - self._schedule.duration)
        self._schedule = still.eased(moving, max_acceleration).after(self._schedule, past)

    def give(self, now: float, max_acceleration: float | None) -> Array:
        """The velocities for now. They change smoothly, however seldom the plan's do."""
        (then, last), dt = self._given, self._schedule.dt
        wanted = self._schedule.window(now - dt / 2 * bool(max_acceleration), 1, dt).velocities[0]
        if max_acceleration and then > -math.inf:
            tick = Control(then, max(now - then, 1e-9), [wanted])
            wanted = tick.eased(last, max_acceleration).velocities[0]
        self._given = now, wanted
        return np.array(wanted)
