"""Published herds by a user's route: recorded in the open, fitted, and guided from positions."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.plants import oracle
from benchmarks.trials.outcome import AFTERWARDS, Outcome, alarm, late, premature, until
from benchmarks.trials.paddocks import random_paddock, with_a_stray
from herd_client import Scenario, simulate
from herd_client.published import contest
from herd_service.scenarios import SCENARIOS
from herd_service.scenarios.published import UNSOUND
from herd_solver import Limits

_NOISE = {"jadhav": 2 / 6, "strombom": 2 / 6, "lama": 2.5 / 6}
"""Of the contest's poor sensor."""

_TO_TOP_SPEED = 1.5
"""In τ, for a vehicle."""

_PATIENCE = 3.0
"""A run is given up after this many times the own dog's time, or at the scenario's end."""


@dataclass(frozen=True)
class Trial:
    herd: str
    field: str
    """`open`, `random`, `stray`, or the herd's paddock of that name."""
    poor_sensor: bool = False
    vehicles: bool = False
    method: str = "lbfgs"
    stride: int = 1
    """The herd's steps in each recorded sample."""
    hold: float = 0.0

    @property
    def recording(self) -> contest.Case:
        counts = (len(SCENARIOS[self.herd]["state"][name]) for name in ("evaders", "drivers"))
        noise = _NOISE[self.herd] if self.poor_sensor else 0.0
        return contest.Case(UNSOUND.get(self.herd, self.herd), *counts, noise, stride=self.stride)

    def scenario(self, model: dict, seed: int) -> Scenario:
        if made := {"random": random_paddock, "stray": with_a_stray}.get(self.field):
            body = made(self.herd, seed)
        else:
            body = SCENARIOS[self.herd if self.field == "open" else f"{self.herd}-{self.field}"]
        body = body | {"model": model, "solver": {"method": self.method}}
        if self.vehicles:
            limits, time = body["limits"], _TO_TOP_SPEED * body["horizon"]["tau"]
            body["limits"] = limits | {"max_acceleration": limits["max_speed"] / time}
        return Scenario.of(self.herd, body, seed=seed, **self.recording.sensor)

    def run(self, model: dict, seed: int) -> Outcome:
        scenario = self.scenario(model, seed)
        world = scenario.simulation
        own = simulate(replace(scenario, simulation=world.model_copy(update={"own_dog": True})))
        peer = own.summary["finish_time"] or np.inf
        hold = self.hold or AFTERWARDS * scenario.problem.horizon.tau * (self.method == "lbfgs")
        limit = {"duration": min(world.duration, _PATIENCE * peer), "hold": hold}
        scenario = replace(scenario, simulation=world.model_copy(update=limit))
        run = simulate(scenario)
        outcome = judged(until(run, (run.summary["finish_time"] or np.inf) + self.hold), peer)
        outcome = replace(outcome, premature=premature(run), late=late(run))
        if self.hold:
            after = run.trajectory.evaders[run.trajectory.times > outcome.time]
            inside = ~scenario.problem.target.distances(after, np.zeros(len(after))).any(axis=1)
            outcome = replace(outcome, held=inside.sum() * scenario.dt / self.hold)
        if self.method == "lbfgs":
            return outcome
        rival = simulate(replace(scenario, settings=replace(scenario.settings, method="lbfgs")))
        return replace(outcome, cost=run.summary["cost"] / rival.summary["cost"])


def judged(run, peer: float) -> Outcome:
    limits, motion, steps = run.scenario.problem.limits, run.trajectory, run.summary["steps"]
    hazards = Limits(keep_out=[zone for zone in limits.keep_out if not zone.solid])
    depths = oracle.depth(hazards, oracle.finer(motion.evaders), "evaders")
    if limits.max_acceleration:  # It holds between an answer's steps, which may be the longer.
        steps_of_the_herd = max(run.scenario.problem.timing.dt / run.scenario.dt, 1)
        limits = replace(limits, max_acceleration=steps_of_the_herd * limits.max_acceleration)
    asked = run.scenario.settings.method == "ipopt"
    return Outcome(
        run.scenario.simulation.seed,
        run.summary["finish_time"] or np.inf,
        peer,
        harmed=int((depths > 0).any(axis=0).sum()),
        broken=bool(oracle.broken_by_drivers(limits, motion.drivers, run.scenario.dt)),
        premature=premature(run),
        alarms=[alarm(step["status"], [w["code"] for w in step["warnings"]]) for step in steps],
        milliseconds=[step["answer_ms"] for step in steps],
        by_ipopt=[step["method"] == "ipopt" for step in steps if asked and not step["resting"]],
    )
