"""A pilot on a clock of the test's own, with vehicles that do not quite follow it."""

import time
from types import SimpleNamespace

import numpy as np

from herd_client import Pilot, Scenario
from herd_solver import Settings, State
from tests.support import oracle

TICK = 0.04


def settle(pilot):
    """Wait for its planner, so that an answer takes no time on the pilot's clock."""
    while not pilot._news._waiters:
        time.sleep(2e-4)


def fly(seed, *, lag=0.0, wind=(0, 0), dead=None, jump=0.0, seconds=50, vehicles=None):
    """The scenario `pen`, until its herd is home. Faults in time come after 5 s.

    `vehicles` is a function from orders to the next positions, in place of a lag.
    """
    scenario, random = Scenario.load("pen"), np.random.default_rng(seed)
    controller, state, now = scenario.controller(), scenario.problem.state, [100.0]
    controller.settings, v, log = Settings("lbfgs"), 0 * state.drivers, []
    with Pilot(controller, 3, clock=lambda: now[0]) as pilot:
        for tick in range(round(seconds / TICK)):
            now[0] += TICK + jump * (tick == round(5 / TICK))
            y = random.normal(state.drivers, 0.02)
            for j, place in enumerate(y if tick % 2 == 0 else ()):
                pilot.locate(j, place)
            if tick % 5 == 0:
                pilot.measure(random.normal(state.evaders, 0.1), y)
            settle(pilot)
            u, braking = pilot.command()
            v = v + (u + wind - v) * (-np.expm1(-TICK / lag) if lag else 1.0)
            if vehicles:
                v = (vehicles(u) - state.drivers) / TICK
            if dead is not None and tick * TICK >= 5:
                v[dead] = 0
            x, w, y = (a[-1] for a in oracle.rollout(state, v[None], TICK, controller.model))
            state = State(x, y, w)
            codes = [one.code for one in pilot.solution.warnings] if pilot.solution else []
            log.append((y, braking, codes))
            if home := (np.abs(x - [34, 18]) < 6).all():
                break
    y, reasons, codes = zip(*log, strict=True)
    y, limits = np.array(y), scenario.problem.limits
    gaps = np.linalg.norm(y - np.roll(y, 1, axis=1), axis=-1)
    outside = np.maximum(limits.arena.min - y, y - limits.arena.max)
    broken = max(limits.separation - gaps.min(), outside.max(), 0.0)
    seconds = len(log) * TICK if home else np.inf
    return SimpleNamespace(time=seconds, broken=broken, reasons=reasons, codes=codes, y=y)
