"""Cattle mustered by a mixed team: recorded under the script, fitted, and then guided."""

from dataclasses import dataclass

import numpy as np

from benchmarks.plants import oracle
from benchmarks.trials.outcome import AFTERWARDS, Outcome, alarm, late, premature, until
from herd_client import Scenario, simulate
from herd_service.herds import cattle
from herd_service.scenarios import SCENARIOS
from herd_service.wire import encoding
from herd_solver.fitting import Drive, fit

_DRIVES, _STRIDE, _LONGEST_DRIVE = 5, 8, 1600
_PATIENCE = 1.5
"""A run is given up after this many times the script's time."""

_POOR = {"measurement_noise": 0.7, "dropout": 0.1, "ghosts": 0.3, "lag": 1.5}

_TEAMS = {1: "a drone", 2: "drone and bike", 3: "drone, bike and dog", 4: "four drivers"}


@dataclass(frozen=True)
class Muster:
    drivers: int
    evaders: int = 45
    held_back: bool = False
    """Whether every driver is given the top speed of the slowest."""
    cameras: bool = False
    """Whether the drivers see only what is near them, and are given the head count."""
    ids: bool = True
    groups: int = 3
    poor: bool = False
    """Whether the sensor has noise, dropouts and ghosts, and the drivers lag."""

    @property
    def described(self) -> dict[str, str]:
        given = _TEAMS[self.drivers] + ", held to the slowest" * self.held_back
        given += ", cameras" * self.cameras + ", no ids" * (not self.ids)
        given += ", poor sensor, lag" * self.poor
        field = f"{self.evaders} head" + f" in {self.groups} groups" * (self.groups != 3)
        return {"herd": "cattle", "field": field, "with": given}

    def scenario(self, model: dict | None, seed: int, **world) -> Scenario:
        """The first group stands in the scrub. Without a `model`, the script drives."""
        random = np.random.default_rng(seed)
        herd = cattle.Cattle.start(self.evaders, self.drivers, random, self.groups)
        body, slowest = SCENARIOS["cattle"], min(one.max_speed for one in herd.team)
        team = [
            {"max_speed": slowest if self.held_back else one.max_speed, "height": one.height}
            | ({"view": one.view} if self.cameras else {})
            for one in herd.team
        ]
        scrub = body["limits"]["keep_out"][0] | {"center": herd.scrub.tolist()}
        state = {
            "evaders": herd.x.tolist(),
            "drivers": herd.y.tolist(),
            "ids": [*range(len(herd.x))] if self.ids else None,
            "head_count": len(herd.x) if self.cameras else None,
        }
        body = body | {"state": state, "team": team, "solver": {"method": "lbfgs"}}
        body |= {"limits": body["limits"] | {"keep_out": [scrub]}, "model": model or body["model"]}
        world["shuffle"] = not self.ids
        return Scenario.of("cattle", body, seed=seed, own_dog=model is None, **world)

    def run(self, model: dict, seed: int) -> Outcome:
        peer = simulate(self.scenario(None, seed)).summary["finish_time"] or np.inf
        longest = min(_PATIENCE * peer, SCENARIOS["cattle"]["simulation"]["duration"])
        world = {"duration": longest, "hold": AFTERWARDS * SCENARIOS["cattle"]["horizon"]["tau"]}
        run = simulate(
            scenario := self.scenario(model, seed, **world, **(_POOR if self.poor else {}))
        )
        steps = until(run, run.summary["finish_time"] or np.inf).summary["steps"]
        problem = scenario.problem
        broken = oracle.broken_by_team(problem, run.trajectory.drivers, scenario.dt)
        return Outcome(
            seed,
            run.summary["finish_time"] or np.inf,
            peer,
            broken=bool(broken),
            premature=premature(run),
            late=late(run),
            alarms=[alarm(s["status"], [w["code"] for w in s["warnings"]]) for s in steps],
            milliseconds=[step["answer_ms"] for step in steps],
        )

    @property
    def recording(self) -> "Muster":
        return Muster(self.drivers, 45 if self.cameras else self.evaders)


def fitted(muster: Muster) -> dict:
    """The `model` object from a few musters by the script."""
    drives = []
    for seed in range(_DRIVES):
        motion = simulate(muster.scenario(None, seed, duration=_LONGEST_DRIVE)).trajectory
        tracks = motion.evaders[::_STRIDE], motion.drivers[::_STRIDE]
        drives.append(Drive(str(seed), _STRIDE * cattle.Cattle.dt, *tracks))
    return encoding.model_object(fit(drives).model)


ROWS = {
    Muster(2): 20,
    Muster(2, held_back=True): 20,
    Muster(1): 20,
    Muster(3): 20,
    Muster(4, 120): 3,
    Muster(2, cameras=True): 20,
    Muster(1, cameras=True): 20,
    Muster(3, 60, cameras=True, groups=4): 20,
    Muster(2, cameras=True, ids=False): 20,
    Muster(2, cameras=True, ids=False, poor=True): 5,
}
"""With the number of starts for each."""
