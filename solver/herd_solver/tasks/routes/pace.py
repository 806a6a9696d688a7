"""How fast a herd may go along its way, so that its drivers can still turn it and stop it."""

import math
from dataclasses import dataclass

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.core.terms.herd_speed import HerdSpeed
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array
from herd_solver.tasks.routes.band import lengths_along, points_along

_USABLE_PUSH = 0.4
"""The share of their best push that drivers can be counted on for, while they also change sides."""

_USABLE_SPEED = 0.5
"""The herd's top speed, as a share of the drivers'. They need the rest to get round the herd."""


@dataclass(frozen=True)
class Pace:
    """The speeds and the acceleration that a route is timed by, in natural units."""

    cruise: float
    """The herd's speed along a straight way."""
    acceleration: float
    """The acceleration of the herd that the drivers can be counted on for."""
    terminal: float
    """The speed at which the best push would keep the herd."""
    driver: float
    """The drivers' speed."""

    @classmethod
    def of(cls, problem: OptimalControlProblem) -> "Pace":
        scales, inertia = problem.scales, max(problem.forces.response.inertia, 1e-6)
        terminal = scales.push / scales.drag if scales.drag else math.inf
        natural = 3 * scales.reach * scales.push_rate
        driver = min(
            *problem[Speed].bound,
            3 * natural,
            2 * math.sqrt(problem[Acceleration].bound.min() * 3 * scales.reach),
        )
        cruise = min(
            _USABLE_SPEED * driver, 0.8 * min(terminal, *problem[HerdSpeed].bound), natural
        )
        return cls(cruise, _USABLE_PUSH * scales.push / inertia, terminal, driver)

    def may_overrun(self, problem: OptimalControlProblem, distance: float) -> bool:
        """Whether a herd aimed `distance` ahead would get too fast to stop within the horizon."""
        best, horizon = self.acceleration / _USABLE_PUSH, problem.duration
        top = min(0.75 * problem[Speed].bound.min(), self.terminal, math.sqrt(distance * best))
        return distance > 2 * problem.reach and distance / top + top / best > 1.3 * horizon

    def schedule(
        self, way: Array, velocity: Array, delay: float, lead: float
    ) -> tuple[Array, Array]:
        """When the herd is to be at each bead of `way`, and a point `lead` ahead of each bead.

        The herd starts with `velocity`. If it is not yet under way, it first waits for `delay`.
        """
        along = lengths_along(way)
        spacing = max(float(along[1]), 1e-12)
        headings = np.diff(way, axis=0) / spacing
        bends = np.linalg.norm(np.diff(headings, axis=0), axis=1) / spacing
        squares = np.minimum(self.cruise**2, self.acceleration / (bends + 1e-12))
        start = float(np.clip(velocity @ headings[0], 0.0, self.cruise))
        squares = np.concatenate([[start**2], squares, [0.0]])
        # v² can change by 2 · acceleration for each length: forwards, and then backwards.
        gain = 2 * self.acceleration * along
        squares = np.minimum.accumulate(squares - gain) + gain
        squares = np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain
        speeds = np.sqrt(np.maximum(squares, 0.0))
        times = np.append(0.0, np.cumsum(2 * spacing / (speeds[1:] + speeds[:-1] + 1e-9)))
        waiting = delay * max(0.0, 1 - 2 * start / self.cruise)
        return waiting + times, points_along(way, along + lead)
