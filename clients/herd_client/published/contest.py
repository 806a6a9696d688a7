"""The contest: record each published herd under its own dog, fit, and guide it from positions."""

import pkgutil
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from herd_client.published import HERDS
from herd_client.reproduction.report import Row
from herd_client.reproduction.workers import Workers
from herd_client.simulation.episode import Episode, Policy
from herd_client.simulation.loop import Run, simulate
from herd_client.simulation.scenario import Scenario
from herd_service.scenarios import SCENARIOS
from herd_service.wire import encoding
from herd_solver import Method
from herd_solver.fitting import Drive, fit

_DRIVES = 5
"""How many drives are recorded for a fit."""
_LONGEST_DRIVE = 400
_MISSED = 0.05
"""The chance that a poor sensor misses an evader."""


@dataclass(frozen=True)
class Case:
    """One row of the contest: a herd, its size, its sensor and the planner's method."""

    herd: str
    evaders: int
    drivers: int
    noise: float = 0.0
    """The noise on all positions. With any, measurements also come shuffled and patchy."""
    method: Method = "lbfgs"
    share: float = 1.0
    """The share of the contest's starts that this case runs."""
    stride: int = 1
    """The herd's steps in each recorded sample."""

    @property
    def sensor(self) -> dict[str, Any]:
        """The fields of `simulation` that describe this case's sensor."""
        poor = {"measurement_noise": self.noise, "shuffle": True, "dropout": _MISSED}
        return poor if self.noise else {}

    def scenario(self, seed: int, model: dict[str, Any] | None, **world: Any) -> Scenario:
        """The scenario for one start. Without a `model`, the herd's own dog drives."""
        body = SCENARIOS[self.herd] | {"model": model} if model else dict(SCENARIOS[self.herd])
        places = {"evaders": [[0, 0]] * self.evaders, "drivers": [[0, 0]] * self.drivers}
        body["state"] = body["state"] | places
        if self.method != "lbfgs":  # With the default deadline, in which IPOPT can finish.
            body["solver"] = {"method": self.method}
        world |= {"seed": seed, "own_dog": model is None} | self.sensor
        return Scenario.of(self.herd, body, **world)


CASES = [
    Case("strombom", 25, 1),
    Case("strombom", 25, 1, noise=2 / 6),
    Case("strombom", 60, 1),
    Case("strombom", 25, 1, method="ipopt", share=0.1),
    Case("lama", 5, 2),
    Case("lama", 5, 2, noise=2.5 / 6),
    Case("lama", 100, 10),
    Case("lama", 5, 2, method="ipopt", share=0.1),
]
"""The cases.

Their noise is a sixth of the sheep's elbow room, or of the range of Lama's herders.
"""


def fitted(first_seed: int, case: Case) -> dict[str, Any]:
    """The `model` object from a few drives by the herd's own dog."""
    dt, random, drives = case.stride * HERDS[case.herd].dt, np.random.default_rng(first_seed), []
    for seed in range(first_seed, first_seed + _DRIVES):
        motion = simulate(case.scenario(seed, None, duration=_LONGEST_DRIVE)).trajectory
        x, y = motion.evaders[:: case.stride], motion.drivers[:: case.stride]
        drives.append(Drive(str(seed), dt, x + random.normal(0.0, case.noise, x.shape), y))
    return encoding.model_object(fit(drives).model)


def run(case: Case, model: dict[str, Any] | None, seed: int) -> Run:
    return simulate(case.scenario(seed, model))


def _summary(case: Case, model: dict[str, Any] | None, seed: int) -> dict[str, Any]:
    return run(case, model, seed).summary


def policy_named(name: str) -> Policy:
    """The policy that `module:function` names. The module may be in the working folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        if not callable(policy := pkgutil.resolve_name(name)):
            raise ValueError("it is no function")
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(f"--policy: expected module:function, but {error}") from None
    return cast(Policy, policy)


def _by_policy(case: Case, model: dict[str, Any], policy: str, seed: int) -> float:
    return Episode(case.scenario(seed, model)).play(policy_named(policy)) or np.inf


def hold(
    case: Case, model: dict[str, Any], seeds: range, workers: Workers, policy: str | None = None
) -> tuple[Row, list[Row]]:
    """Race one case, and return its row of the table and a row for each start.

    A run that fails counts as infinitely long.
    """
    seeds, title = seeds[: max(round(case.share * len(seeds)), 1)], f"{case.herd} × {case.evaders}"
    ours = workers.map(f"Guiding, {title}", partial(_summary, case, model), seeds)
    theirs = workers.map(f"Own dogs, {title}", partial(_summary, case, None), seeds)
    times = np.array([[s["finish_time"] or np.inf for s in runs] for runs in (ours, theirs)])
    steps = (times / HERDS[case.herd].dt).round()
    answers = [step for summary in ours for step in summary["steps"]]
    asked = [step["method"] == case.method and step["status"] == "converged" for step in answers]
    medians, finished = np.median(steps, axis=1), np.isfinite(steps).sum(axis=1)
    what: Row = {
        "herd": case.herd,
        "evaders, drivers": f"{case.evaders}, {case.drivers}",
        "sensor": "poor" if case.noise else "exact",
        "method": case.method,
    }
    row = what | {
        "finished": f"{finished[0]} of {len(seeds)}",
        "median steps": float(medians[0]),
        "own dog: finished": f"{finished[1]} of {len(seeds)}",
        "own dog: median": float(medians[1]) if np.isfinite(medians[1]) else "fails",
        "ratio": f"{medians[0] / medians[1]:.2f}" if np.isfinite(medians[1]) else "",
        "converged": f"{np.mean(asked):.0%}",
        "median ms": round(float(np.median([step["answer_ms"] for step in answers]))),
    }
    starts = zip(seeds, *steps.tolist(), strict=True)
    each = [what | {"seed": seed, "steps": a, "own dog": b} for seed, a, b in starts]
    if not policy:
        return row, each
    guests = workers.map(f"Your policy, {title}", partial(_by_policy, case, model, policy), seeds)
    taken = (np.array(guests) / HERDS[case.herd].dt).round()
    row["policy: finished"] = f"{np.isfinite(taken).sum()} of {len(seeds)}"
    row["policy: median"] = float(np.median(taken)) if np.median(taken) < np.inf else "fails"
    return row, [start | {"policy": n} for start, n in zip(each, taken.tolist(), strict=True)]
