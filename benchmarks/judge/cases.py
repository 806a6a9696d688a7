"""The closed loops that the judge records. Between them they reach every stage of an answer.

They use the built-in scenarios' own models, so nothing has to be fitted.
"""

from dataclasses import dataclass, field

from herd_client import Scenario
from herd_service.scenarios import SCENARIOS
from herd_service.wire.sizes import DEADLINE_MS

_NOISY = {"measurement_noise": 0.1, "positions_only": True}


@dataclass(frozen=True)
class Case:
    scenario_name: str
    steps: int
    """The answers that are recorded."""
    method: str = "lbfgs"
    world: dict = field(default_factory=dict)
    """Its changes to the scenario's `simulation`."""

    @property
    def name(self) -> str:
        faults = (name for name in self.world if name not in _NOISY)
        return "-".join([self.scenario_name, self.method, *faults])

    def scenario(self) -> Scenario:
        """With a deadline that never cuts an answer short, so that no answer depends on a clock."""
        solver = {"method": self.method, "deadline_ms": DEADLINE_MS}
        body = SCENARIOS[self.scenario_name] | {"solver": solver}
        return Scenario.of(self.scenario_name, body, **{"hold": 1e9} | self.world)


CASES = [
    Case("paper", 3),
    Case("paper", 3, "ipopt"),
    Case("paper", 1, "gd"),
    Case("obstacles", 6),
    Case("moving-target", 4, world={"delay": 0.25}),
    Case("split-herd", 6),
    Case("birds-3d", 3),
    Case("gate", 10),
    Case("gate", 2, "ipopt"),
    Case("pen", 36, world=_NOISY | {"ghosts": 0.5}),
    Case("pen", 10, world=_NOISY | {"dead_driver": 0}),
    Case("pen", 8, world=_NOISY | {"lag": 0.7}),
    Case("two-pens", 8),
    Case("runway", 3),
    Case("cattle", 20),
    Case("muster", 50),
    Case("jadhav-pond", 10, world={"in_turn": 3}),
    Case("jadhav-lane", 3, "ipopt"),
    Case("strombom-gate", 10),
    Case("lama", 10),
    Case("each-its-own", 4),
    Case("himo-deaf", 110),
    Case("grazing-trough", 6),
    Case("havermaet", 6),
]
