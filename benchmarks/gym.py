"""How fast the Gymnasium environment steps, beside one step of the plain NumPy oracle."""

import time
from collections.abc import Callable, Iterator, Sequence
from statistics import median

import gymnasium
import numpy as np

from benchmarks.plants import oracle
from benchmarks.report import table
from herd_client import Scenario

_CASES = [
    ("paper", {}),
    ("paper", {"noise": 0.1, "measurement_noise": 0.01, "dropout": 0.1}),
    *((name, {}) for name in ("pen", "two-pens", "runway", "muster", "strombom", "lama")),
]
_STEPS, _ROUNDS = 100, 7


def seconds_a_step(step: Callable[[], object]) -> float:
    """In the processor's time, which other work on the machine changes little."""
    start = time.process_time()
    for _ in range(_STEPS):
        step()
    return (time.process_time() - start) / _STEPS


def speeds(scenario: Scenario) -> tuple[float, float]:
    """The steps a second of the environment on that scenario, and of the oracle on the paper's.

    The two take turns, so that both meet the same load. The environment has Gymnasium's usual
    wrappers. The oracle only moves the herd: it has no cost, limits or sensor.
    """
    env = gymnasium.make("herd_client.gym:HerdMPC-v0", scenario=scenario)
    action = np.full(env.action_space.shape, 0.1)
    paper = Scenario.load("paper")
    state, model, dt = paper.problem.state, paper.problem.model, paper.dt
    x, v, y = state.evaders, state.velocities, state.drivers

    def oracle_step() -> object:
        return oracle.step(x, v, oracle.force(x, v, y, model), dt, model)

    rounds = []
    for seed in range(_ROUNDS):
        env.reset(seed=seed)
        rounds.append((seconds_a_step(lambda: env.step(action)), seconds_a_step(oracle_step)))
    ours, oracles = zip(*rounds, strict=True)
    return 1 / median(ours), 1 / median(oracles)


def rows() -> Iterator[Sequence[object]]:
    for name, changes in _CASES:
        ours, oracles = speeds(Scenario.load(name, **changes))
        label = f"`{name}`" + "".join(f", `{field}` {value}" for field, value in changes.items())
        yield label, f"{ours:,.0f}", f"{oracles:,.0f}", f"{ours / oracles:.2f}"


if __name__ == "__main__":
    header = "scenario", "`env.step`", "the oracle on `paper`", "ratio"
    table("Steps a second of the Gymnasium environment", header, rows())
