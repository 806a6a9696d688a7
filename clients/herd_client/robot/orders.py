"""What the drivers are meant to do, and where that takes them."""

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

    def between(self, start: float, end: float) -> Control:
        return self._schedule.window(start, max(math.ceil((end - start) / STEP), 1), STEP)

    def rejoined(self, now: float, end: float, moving: Array, most: Array) -> Control:
        """From `now` on, for drivers that a limit has held to other velocities."""
        return self.between(now, end).eased(moving, most)

    def follow(self, plan: Control, committed: Control) -> None:
        self._schedule = plan.after(committed, committed.start_time)

    def brake(self, now: float, moving: Array, max_acceleration: Array) -> None:
        """In a straight line, which every plan leaves room for."""
        seconds = (np.linalg.norm(moving, axis=1) / max_acceleration).max()
        still = Control(now, STEP, np.zeros((math.ceil(seconds / STEP) + 1, *moving.shape)))
        past = max(self._schedule.start_time, now - self._schedule.duration)
        self._schedule = still.eased(moving, max_acceleration).after(self._schedule, past)

    def at(self, now: float, smoothly: bool) -> Array:
        dt = self._schedule.dt if smoothly else min(self._schedule.dt, STEP)
        return self._schedule.window(now - dt / 2 * smoothly, 1, dt).velocities[0]  # type: ignore[no-any-return]

    def moves(self, start: float, end: float) -> Array:
        return self._schedule.moves(start, end)
