"""The closed loops from which the judge takes its fragments, by kind of job.

All but `pen` run on a published herd's equations, which share no code with the planner. They use
the built-in scenarios' own models, so nothing has to be fitted.
"""

from dataclasses import dataclass, field, replace

from herd_client import Scenario
from herd_service.scenarios import SCENARIOS
from herd_service.wire.sizes import DEADLINE_MS


@dataclass(frozen=True)
class Job:
    kind: str
    """Fragments of one kind are judged together."""
    scenario_name: str
    room: float
    """About the herd's radius. A clearance from a hazard counts up to this length."""
    loop_steps: int
    """The most answers in the loop from which its moments are chosen."""
    moments: int
    """The most fragments that it gives."""
    steps: int
    """The answers in each fragment."""
    seed: int = 0
    method: str = "lbfgs"
    variant: str = ""
    """A word for the changes below."""
    changes: dict = field(default_factory=dict)
    """To the scenario's request."""
    world: dict = field(default_factory=dict)
    """Its changes to the scenario's `simulation`."""

    @property
    def name(self) -> str:
        parts = self.kind, self.scenario_name, self.variant, str(self.seed)
        return "-".join(filter(None, parts))

    def scenario(self) -> Scenario:
        """Build it with a deadline that cuts no answer short, so that no clock affects a run."""
        solver = {"method": self.method, "deadline_ms": DEADLINE_MS}
        body = SCENARIOS[self.scenario_name] | self.changes | {"solver": solver}
        return Scenario.of(self.name, body, hold=1e9, seed=self.seed, **self.world)


def _starts(count: int, *jobs: Job) -> list[Job]:
    return [replace(job, seed=seed) for job in jobs for seed in range(count)]


def _with_fault(job: Job, variant: str, **fault) -> Job:
    sensor = {"measurement_noise": 0.1, "positions_only": True}
    return replace(job, variant=variant, world=sensor | fault)


_POND = Job("paddocks", "jadhav-pond", room=6, loop_steps=80, moments=3, steps=14)
_LANE = replace(_POND, scenario_name="jadhav-lane")
_LARGE_POND = replace(_POND, scenario_name="strombom-pond", room=15)
_GATE = replace(_LARGE_POND, scenario_name="strombom-gate")
_LAMA = Job("loose", "lama", room=5, loop_steps=80, moments=2, steps=20)
_MUSTER = Job("cameras", "muster", room=16, loop_steps=260, moments=4, steps=20)
_SEARCH = replace(_MUSTER, variant="search", loop_steps=25, steps=25, world={"fresh_start": True})
_PEN = Job("faults", "pen", room=4, loop_steps=50, moments=2, steps=12)

_TWO_DOGS = {
    "state": SCENARIOS["jadhav-pond"]["state"] | {"drivers": [[100, 5], [100, -5]]},
    "limits": SCENARIOS["jadhav-pond"]["limits"] | {"separation": 3, "min_distance": 2},
}
_TWO_REGIONS = {
    "state": {"evaders": [[0, 0]] * 6, "drivers": [[0, 0]] * 2, "ids": list("abcdef")},
    "target": {
        "groups": [
            {"ids": list(ids), "target": {"center": [east, 0], "radius": 5}}
            for ids, east in (("abc", -10), ("def", 10))
        ]
    },
}

JOBS = [
    *_starts(2, _POND, _LANE, _LARGE_POND, _GATE),
    *_starts(4, _LAMA),
    *_starts(2, Job("scattered", "grazing", room=15, loop_steps=110, moments=3, steps=16)),
    Job("collars", "cattle", room=16, loop_steps=230, moments=6, steps=18),
    _MUSTER,
    *_starts(3, _SEARCH),
    _with_fault(_PEN, "ghosts", ghosts=0.5),
    _with_fault(_PEN, "dead", dead_driver=0),
    _with_fault(_PEN, "lag", lag=0.7),
    _with_fault(replace(_POND, kind="faults", changes=_TWO_DOGS), "turns", in_turn=3),
    *_starts(2, replace(_LAMA, kind="sorting", moments=3, changes=_TWO_REGIONS)),
    Job("sorting", "each-its-own", room=0.5, loop_steps=40, moments=2, steps=10),
    *_starts(2, replace(_LAMA, kind="deaf", scenario_name="lama-deaf", moments=1, steps=50)),
    # It takes long to learn that a stray is deaf, so this is one whole loop.
    Job("deaf", "himo-deaf", room=15, loop_steps=130, moments=1, steps=130),
    *(replace(job, kind="ipopt", method="ipopt", steps=10) for job in (_POND, _LANE, _GATE, _LAMA)),
]
