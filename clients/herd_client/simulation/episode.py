"""A scenario as a learning agent meets it: observations of one shape, and one action at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herd_client.simulation.scenario import Scenario
from herd_service.simulation.plant import plant_of
from herd_solver import Control
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.control import capped

Observation = dict[str, Any]
Policy = Callable[[Observation], ArrayLike]


class Episode:
    """One run of a scenario, in which a policy gives the drivers' velocities at every step."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plant = scenario, plant_of(scenario)
        self.rows = len(self.plant.state.evaders) + _most_false(scenario)
        """The rows of an observation: one for each evader, then room for false detections."""
        moving = scenario.problem.state.driver_velocities
        self._orders = 0 * self.plant.state.drivers if moving is None else moving
        self._last_step = scenario.steps("duration")
        own = scenario.problem.envelope
        self._has_inertia, self._has_top_speed = own.has_inertia, own.max_speed.min() < math.inf

    @property
    def home(self) -> bool:
        return self.plant.finish_time is not None

    @property
    def out_of_time(self) -> bool:
        return self.plant.steps >= self._last_step

    def observe(self) -> Observation:
        """The next observation. Each evader keeps its row, unless they are shuffled with no ids.

        A row that has no detection is 0, and not `seen`.
        """
        state, scan = self.plant.state, self.plant.scan()
        rows = self._rows_of(scan.sources)
        fitting = rows < self.rows
        rows, seen = rows[fitting], np.zeros(self.rows, np.int8)
        seen[rows] = 1
        observation: Observation = {
            "seen": seen,
            "targets": self._targets(state.time),
            "drivers": state.drivers.copy(),
            "time": np.array([state.time]),
        }
        for key, values in ("evaders", scan.positions), ("velocities", scan.velocities):
            if values is not None:
                observation[key] = np.zeros((self.rows, state.dimension))
                observation[key][rows] = values[fitting]
        if self._has_inertia:
            observation["driver_velocities"] = self._orders.copy()
        return observation

    def act(self, velocities: ArrayLike) -> float:
        """Take one step, within the drivers' speed and acceleration, and return its cost."""
        plant, own, before = self.plant, self.scenario.problem.envelope, self.plant.cost
        wish = Control(plant.state.time, self.scenario.dt, np.asarray(velocities)[None])
        wish.check_fits(plant.state, "action")
        orders = wish.velocities
        if self._has_inertia:
            orders = wish.eased(self._orders, own.max_acceleration, own.max_speed).velocities
        elif self._has_top_speed:
            orders = capped(orders, own.max_speed)
        self._orders = orders[0]
        plant.advance(orders)
        return plant.cost - before

    def play(self, policy: Policy) -> float | None:
        """Run the policy to the end, and return when the herd was home, or None."""
        while not (self.home or self.out_of_time):
            self.act(policy(self.observe()))
        return self.plant.finish_time

    def _rows_of(self, sources: Indices) -> Indices:
        """The row of each detection. False ones follow the herd's rows, in the order reported."""
        world, count = self.scenario.simulation, len(self.plant.state.evaders)
        if not world.shuffle:
            return sources
        if not self.plant.state.ids and world.in_turn == 1:
            return np.arange(len(sources))
        false = sources >= count
        return np.where(false, count + np.cumsum(false) - 1, sources)

    def _targets(self, time: float) -> Array:
        """Each row's target point: that of its evader's group, or else the whole target's."""
        problem = self.scenario.problem.flat
        points = problem.target.at(time)[None].repeat(self.rows, axis=0)
        if problem.target.groups:
            homes = np.array([part.at(time) for part in problem.target.parts])
            points[: len(problem.labels)] = homes[problem.labels]
        return points


def _most_false(scenario: Scenario) -> int:
    """The most false detections in a scan. Poisson ghosts exceed it in under 1 scan of 10¹²."""
    world = scenario.simulation
    ghosts = math.ceil(world.ghosts + 8 * math.sqrt(world.ghosts) + 8) if world.ghosts else 0
    return ghosts + min(world.drivers_seen, len(scenario.problem.state.drivers))
