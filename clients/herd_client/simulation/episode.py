"""A scenario as a learning agent meets it: observations of one shape, and one action at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herd_client.simulation.scenario import Scenario
from herd_service.simulation.plant import plant_of
from herd_solver import Control

Observation = dict[str, Any]
Policy = Callable[[Observation], ArrayLike]


class Episode:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plant = scenario, plant_of(scenario)
        moving = self.plant.state.driver_velocities
        self._orders = 0 * self.plant.state.drivers if moving is None else moving

    @property
    def home(self) -> bool:
        return self.plant.finish_time is not None

    @property
    def out_of_time(self) -> bool:
        return self.plant.steps >= self.scenario.steps("duration")

    def observe(self) -> Observation:
        """An evader with an id keeps its row. A row that has no detection is 0, and not `seen`."""
        problem, measured = self.scenario.problem, self.plant.measure()
        measured = problem.globe.state(measured) if problem.globe else measured
        start, target = problem.flat.state, problem.flat.target
        rows = np.arange(len(measured.evaders))
        if start.ids and measured.ids:
            places = {name: row for row, name in enumerate(start.ids)}
            rows = np.array([places.get(name, len(places)) for name in measured.ids])
        evaders, seen = np.zeros_like(start.evaders), np.zeros(len(start.evaders), np.int8)
        fitting = rows < len(evaders)
        evaders[rows[fitting]], seen[rows[fitting]] = measured.evaders[fitting], 1
        goals = np.array([part.at(measured.time) for part in target.parts])[problem.flat.labels]
        return {
            "evaders": evaders,
            "seen": seen,
            "targets": goals,
            "drivers": measured.drivers.copy(),
        }

    def act(self, velocities: ArrayLike) -> float:
        """One of the herd's steps, within the drivers' speed and acceleration. What that cost."""
        plant, own, before = self.plant, self.scenario.problem.envelope, self.plant.cost
        wish = Control(plant.state.time, self.scenario.dt, np.asarray(velocities)[None])
        wish.check_fits(plant.state, "action")
        [self._orders] = wish.eased(self._orders, own.max_acceleration, own.max_speed).velocities
        plant.advance(self._orders[None])
        return plant.cost - before

    def play(self, policy: Policy) -> float | None:
        """When the herd was home, if it ever was."""
        while not (self.home or self.out_of_time):
            self.act(policy(self.observe()))
        return self.plant.finish_time
