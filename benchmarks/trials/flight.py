"""A `Pilot` on a clock of the trial's own, with vehicles that do not quite follow it."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from herd_client import Pilot, Scenario, simulate
from herd_service.simulation.vehicles import flown

TICK = 0.04
"""Seconds, at most."""

_FIX_NOISE, _TICKS_A_FIX = 0.02, 2
"""Of a vehicle's own position."""

_GUSTS = 0.3
"""As a share of the wind."""


class Lagging:
    """The vehicles of `simulate`, with the faults that a `simulation` object gives them."""

    def __init__(self, world, places):
        self._world, self._places, self._moving, self._time = world, places, 0 * places, 0.0

    def __call__(self, orders, dt):
        [self._moving] = flown(self._world, orders[None], self._moving, dt, self._time)
        self._places, self._time = self._places + dt * self._moving, self._time + dt
        return self._places


class Quadrotors:
    """RotorPy's Hummingbirds under their own velocity controller, in the world's gusty wind."""

    def __init__(self, world, places):
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        hover = np.full(4, np.sqrt(quad_params["mass"] * 9.81 / 4 / quad_params["k_eta"]))
        rest = dict.fromkeys(["v", "w", "wind"], np.zeros(3)) | {"q": np.array([0, 0, 0, 1.0])}
        self._states = [rest | {"x": np.append(y, 5), "rotor_speeds": hover} for y in places]
        options = {"method": "RK23", "rtol": 1e-2, "atol": 1e-3, "first_step": TICK / 4}
        self._physics = Multirotor(
            quad_params, self._states[0], control_abstraction="cmd_vel", integrator_kwargs=options
        )
        self._wind, self._time = np.append(world.wind, 0), 0.0

    def __call__(self, orders, dt):
        self._time += dt
        air = {"wind": self._wind * (1 + _GUSTS * np.sin(self._time))}
        self._states = [
            self._physics.step(state | air, {"cmd_v": np.append(order, 0)}, dt)
            for state, order in zip(self._states, orders, strict=True)
        ]
        return np.array([state["x"][:2] for state in self._states])


@dataclass
class Flight:
    """At each tick."""

    times: list = field(default_factory=list)
    drivers: list = field(default_factory=list)
    reasons: list = field(default_factory=list)
    """For braking."""
    codes: list = field(default_factory=list)
    """Of the warnings."""


def fly(scenario: Scenario, kind=Lagging, clock=lambda time: time):
    """The run, and its `Flight`. `clock` turns the true time into the pilot's."""
    world, y = scenario.simulation, scenario.problem.state.drivers
    random, vehicles, flight = np.random.default_rng(world.seed), kind(world, y), Flight()
    ticks = int(np.ceil(scenario.dt / TICK - 1e-9))
    dt = scenario.dt / ticks

    def now():
        return dt * len(flight.times)

    def policy(state):
        nonlocal y
        pilot.measure(state.evaders, random.normal(y, _FIX_NOISE), ids=state.ids)
        for tick in range(ticks):
            for j, place in enumerate(y if tick % _TICKS_A_FIX == 0 else ()):
                pilot.locate(j, random.normal(place, _FIX_NOISE))
            while not pilot._news._waiters:  # So an answer takes no time on the pilot's clock.
                time.sleep(2e-4)
            orders, braking = pilot.command()
            y = vehicles(orders, dt)
            flight.drivers.append(y)
            flight.reasons.append(braking)
            flight.codes.append([w.code for w in pilot.solution.warnings] if pilot.solution else [])
            flight.times.append(now() + dt)
        return (y - state.drivers) / scenario.dt

    sound = world.model_copy(update={"lag": 0.0, "wind": [], "dead_driver": None})
    with Pilot(scenario.controller(), len(y), clock=lambda: clock(now())) as pilot:
        return simulate(replace(scenario, simulation=sound), policy=policy), flight
