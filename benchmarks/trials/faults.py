"""Faulty sensors and vehicles, on the model's own herd in `pen` and on a published one."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.trials.outcome import Outcome, alarm
from herd_client import Scenario, simulate
from herd_service.scenarios import SCENARIOS
from herd_solver import Trajectory, violations_of

FIELDS = {"model": "pen", "jadhav": "pond, two dogs"}
_BODIES = {
    "model": SCENARIOS["pen"],
    "jadhav": SCENARIOS["jadhav-pond"]
    | {
        "state": SCENARIOS["jadhav-pond"]["state"] | {"drivers": [[100, 5], [100, -5]]},
        "limits": SCENARIOS["jadhav-pond"]["limits"] | {"separation": 3, "min_distance": 2},
    },
}

FAULTS = {
    "ghosts": {"ghosts": 0.5},
    "jumps": {"jumps": 0.02},
    "a driver seen": {"drivers_seen": 1},
    "collars in turn": {"in_turn": 3},
    "repeated fixes": {"in_turn": 3, "repeat_fixes": True},
    "half hidden": {"hidden": 0.5, "fault_times": [6, 20]},
    "a dead driver": {"dead_driver": 0, "fault_times": [5, 1e9]},
    "lag": {"lag": 0.7},
    "wind": {"wind": [0, 0.25], "lag": 0.3},
}
"""Times are in τ, but for the lag. The wind is a share of the top speed."""

_SETTLING, _TOLERANCE = 5, 0.2
"""In τ, after a fault begins; and by how much a vehicle may then break a limit."""

_NOISE, _DURATIONS = 0.1, {"model": 50, "jadhav": 400}


def _scenario(herd: str, seed: int, **fault) -> Scenario:
    world = {"seed": seed, "measurement_noise": _NOISE, "positions_only": True}
    body = _BODIES[herd] | {"solver": {"method": "lbfgs"}}
    return Scenario.of(herd, body, duration=_DURATIONS[herd], **world, **fault)


@cache
def _sound_time(herd: str, seed: int) -> float:
    return simulate(_scenario(herd, seed)).summary["finish_time"] or np.inf


@dataclass(frozen=True)
class Fault:
    herd: str
    name: str

    def run(self, seed: int) -> Outcome:
        """Its peer is the same run with no fault. An evader is harmed by a driver that comes within
        half of `min_distance`, and a warning of the fault itself is no alarm."""
        body, fault = _BODIES[self.herd], dict(FAULTS[self.name])
        tau, limits = body["horizon"]["tau"], body["limits"]
        fault["fault_times"] = [tau * time for time in fault.get("fault_times", [0, 1e9])]
        fault["wind"] = [limits["max_speed"] * share for share in fault.get("wind", [])]
        run = simulate(_scenario(self.herd, seed, **fault))

        motion, steps = run.trajectory, run.summary["steps"]
        gaps = np.linalg.norm(motion.evaders[:, :, None] - motion.drivers[:, None], axis=-1)
        if (dead := fault.get("dead_driver")) is not None:
            gaps = np.delete(gaps, dead, axis=2)
        late = motion.times >= fault["fault_times"][0] + _SETTLING * tau
        settled = Trajectory(*(values[late] for values in vars(motion).values()))
        broken = violations_of(settled, replace(run.scenario.problem.limits, max_speed=None))
        codes = ([w["code"] for w in step["warnings"]] for step in steps)
        codes = ([code for code in some if code not in ("sensor", "driver")] for some in codes)
        return Outcome(
            seed,
            run.summary["finish_time"] or np.inf,
            _sound_time(self.herd, seed),
            harmed=int((gaps < limits["min_distance"] / 2).any(axis=(0, 2)).sum()),
            broken=max(broken.separation, broken.drivers) > _TOLERANCE,
            alarms=[alarm(step["status"], some) for step, some in zip(steps, codes, strict=True)],
            milliseconds=[step["answer_ms"] for step in steps],
        )
