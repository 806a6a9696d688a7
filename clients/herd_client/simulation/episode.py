"""A scenario as a learning agent meets it: observations of one shape, and one action at a time."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herd_client.simulation.scenario import Scenario
from herd_service.simulation.plant import plant_of
from herd_solver import Control

Observation = dict[str, Any]
Policy = Callable[[Observation], ArrayLike]


class Episode:
    """One run of a scenario, in which a policy gives the drivers' velocities at every step."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.plant = scenario, plant_of(_with_ids(scenario))
        self.rows = len(self.plant.state.evaders) + _most_false(scenario)
        """The rows of an observation: one for each evader, then room for false detections."""
        moving = scenario.problem.state.driver_velocities
        self._orders = 0 * self.plant.state.drivers if moving is None else moving

    @property
    def home(self) -> bool:
        return self.plant.finish_time is not None

    @property
    def out_of_time(self) -> bool:
        return self.plant.steps >= self.scenario.steps("duration")

    def observe(self) -> Observation:
        """The next observation. Each evader keeps its row, unless they are shuffled with no ids.

        A row that has no detection is 0, and not `seen`.
        """
        problem, measured = self.scenario.problem, self.plant.measure()
        measured = problem.globe.state(measured) if problem.globe else measured
        herd, target = self.plant.state, problem.flat.target
        rows = np.arange(len(measured.evaders))
        if herd.ids:
            own = {name: row for row, name in enumerate(herd.ids)}
            rows = np.array([own.setdefault(name, len(own)) for name in measured.ids or ()], int)
        evaders, seen = np.zeros((self.rows, herd.dimension)), np.zeros(self.rows, np.int8)
        fitting = rows < self.rows
        evaders[rows[fitting]], seen[rows[fitting]] = measured.evaders[fitting], 1
        goals = np.tile(target.at(measured.time), (self.rows, 1))
        homes = np.array([part.at(measured.time) for part in target.parts])
        goals[: len(herd.evaders)] = homes[problem.flat.labels]
        return {
            "evaders": evaders,
            "seen": seen,
            "targets": goals,
            "drivers": measured.drivers.copy(),
        }

    def act(self, velocities: ArrayLike) -> float:
        """Take one step, within the drivers' speed and acceleration, and return its cost."""
        plant, own, before = self.plant, self.scenario.problem.envelope, self.plant.cost
        wish = Control(plant.state.time, self.scenario.dt, np.asarray(velocities)[None])
        wish.check_fits(plant.state, "action")
        [self._orders] = wish.eased(self._orders, own.max_acceleration, own.max_speed).velocities
        plant.advance(self._orders[None])
        return plant.cost - before

    def play(self, policy: Policy) -> float | None:
        """Run the policy to the end, and return when the herd was home, or None."""
        while not (self.home or self.out_of_time):
            self.act(policy(self.observe()))
        return self.plant.finish_time


def _with_ids(scenario: Scenario) -> Scenario:
    """The scenario with an id for each evader, wherever its sensor can tell them apart."""
    problem, world = scenario.problem, scenario.simulation
    if problem.state.ids or (world.shuffle and world.in_turn == 1):
        return scenario
    state = replace(problem.state, ids=tuple(map(str, range(len(problem.state.evaders)))))
    return replace(scenario, problem=replace(problem, state=state))


def _most_false(scenario: Scenario) -> int:
    """The most false detections in a scan. Poisson ghosts exceed it in under 1 scan of 10¹²."""
    world = scenario.simulation
    ghosts = math.ceil(world.ghosts + 8 * math.sqrt(world.ghosts) + 8) if world.ghosts else 0
    return ghosts + min(world.drivers_seen, len(scenario.problem.state.drivers))
