"""Faulty sensors and vehicles, on the model's own herd in `pen` and on a published one."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.plants import oracle
from benchmarks.trials.flight import Lagging, Quadrotors, fly
from benchmarks.trials.outcome import Outcome, alarm, late, premature
from herd_client import Scenario, simulate
from herd_service.scenarios import SCENARIOS


def _with_two_dogs(name: str, **limits) -> dict:
    body = SCENARIOS[name]
    return body | {
        "state": body["state"] | {"drivers": [[100, 5], [100, -5]]},
        "limits": body["limits"] | {"separation": 3, "min_distance": 2} | limits,
    }


_WALLS = [zone | {"applies_to": "all"} for zone in SCENARIOS["jadhav-gate"]["limits"]["keep_out"]]
BODIES = {
    ("model", "pen"): SCENARIOS["pen"],
    ("jadhav", "pond, two dogs"): _with_two_dogs("jadhav-pond"),
    ("jadhav", "gate, two quadrotors"): _with_two_dogs(
        "jadhav-gate", keep_out=_WALLS, max_acceleration=1.5
    ),
}

_SENSORS = {
    "ghosts": {"ghosts": 0.5},
    "jumps": {"jumps": 0.02},
    "a driver seen": {"drivers_seen": 1},
    "collars in turn": {"in_turn": 3},
    "repeated fixes": {"in_turn": 3, "repeat_fixes": True},
    "half hidden": {"hidden": 0.5, "fault_times": [6, 20]},
}
_VEHICLES = {
    "a dead driver": {"dead_driver": 0, "fault_times": [5, 1e9]},
    "lag": {"lag": 0.7},
    "wind": {"wind": [0, 0.25], "lag": 0.3},
}
FAULTS = _SENSORS | _VEHICLES
"""Times are in τ, but for the lag. The wind is a share of the top speed."""

_OTHERS = {"no fault": {}, "a stiff breeze": {"wind": [0, 4]}}

_SETTLING, _TOLERANCE = 5, 0.2
"""In τ, after a fault begins; and by how much a vehicle may then break a limit."""

_NOISE, _DURATIONS = 0.1, {"model": 55, "jadhav": 400}


@dataclass(frozen=True)
class Fault:
    herd: str
    field: str
    name: str
    piloted: bool = False

    def scenario(self, seed: int) -> Scenario:
        body, fault = BODIES[self.herd, self.field], dict((FAULTS | _OTHERS)[self.name])
        tau, speed = body["horizon"]["tau"], body["limits"]["max_speed"]
        fault["fault_times"] = [tau * time for time in fault.get("fault_times", [0, 1e9])]
        fault["wind"] = [speed * share for share in fault.get("wind", [])]
        world = {"seed": seed, "measurement_noise": _NOISE, "positions_only": True} | fault
        body = body | {"solver": {"method": "lbfgs"}}
        return Scenario.of(self.herd, body, duration=_DURATIONS[self.herd], **world)

    def run(self, seed: int) -> Outcome:
        """Its peer is the same run with no fault and no pilot.

        An evader is harmed by a driver that comes within half of `min_distance`. A warning of the
        fault itself is no alarm. A dead driver that is not named in time counts as a broken limit.
        """
        scenario = self.scenario(seed)
        world, limits = scenario.simulation, scenario.problem.limits
        settled = world.fault_times[0] + _SETTLING * scenario.problem.horizon.tau
        if self.piloted:
            run, flight = fly(scenario, Quadrotors if "quadrotors" in self.field else Lagging)
            times, codes, y = flight.times, flight.codes, np.array(flight.drivers)
        else:
            run = simulate(scenario)
            steps, y = run.summary["steps"], run.trajectory.drivers[run.trajectory.times >= settled]
            times = [step["time"] for step in steps]
            codes = [[*(w["code"] for w in s["warnings"]), alarm(s["status"], [])] for s in steps]

        motion, dead = run.trajectory, world.dead_driver
        gaps = np.linalg.norm(motion.evaders[:, :, None] - motion.drivers[:, None], axis=-1)
        gaps = gaps if dead is None else np.delete(gaps, dead, axis=2)
        apart = np.linalg.norm(y - np.roll(y, 1, axis=1), axis=-1).min()
        broken = max(limits.separation - apart, oracle.depth(limits, y, "drivers").max())
        named = any("driver" in some for t, some in zip(times, codes, strict=True) if t <= settled)
        expected = {"", *["sensor"] * (self.name in _SENSORS)}
        expected |= {"driver"} if self.name not in (*_SENSORS, "no fault") else set()
        return Outcome(
            seed,
            run.summary["finish_time"] or np.inf,
            _sound_time(self.herd, self.field, seed),
            harmed=int((gaps < limits.min_distance / 2).any(axis=(0, 2)).sum()),
            broken=bool(broken > _TOLERANCE or (dead is not None and not named)),
            premature=0 if self.piloted else premature(run),
            late=0 if self.piloted else late(run),
            alarms=[" ".join(code for code in some if code not in expected) for some in codes],
            milliseconds=[step["answer_ms"] for step in run.summary["steps"]],
        )


@cache
def _sound_time(herd: str, field: str, seed: int) -> float:
    run = simulate(Fault(herd, field, "no fault").scenario(seed))
    return run.summary["finish_time"] or np.inf


*_FIELDS, _GATE = BODIES
ROWS = [
    *(Fault(*field, name) for field in _FIELDS for name in FAULTS),
    *(Fault(*field, name, piloted=True) for field in _FIELDS for name in ("no fault", *_VEHICLES)),
    Fault(*_GATE, "a stiff breeze", piloted=True),
]
