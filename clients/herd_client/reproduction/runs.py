"""One controlled run of the paper's case. Each of these is a job for a worker."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from herd_client.reproduction import paper
from herd_solver import (
    Control,
    Controller,
    Horizon,
    Limits,
    Method,
    Problem,
    Settings,
    Trajectory,
    cost_of,
    rollout,
    solve,
    trace,
)


class Run(NamedTuple):
    control: Control
    trajectory: Trajectory
    cost: float
    windows: list[dict[str, Any]]
    """The `stats` of the method, for each solve."""


@dataclass(frozen=True)
class Loop:
    """The settings of one run of MPC. With τ as long as the run, it is the open-loop optimum."""

    batch_size: int
    seed: int
    """The seed of the batches and of the noise."""
    tau: float = paper.DURATION
    length: float = paper.DURATION
    noise: float = 0.0
    duration: float = paper.DURATION
    method: Method = "gd"
    max_speed: float | None = None


def close(loop: Loop) -> Run:
    """Run the closed loop.

    `gd` starts from the paper's guess, and then from its last plan padded with zeros.
    """
    horizon = Horizon(loop.tau, loop.length, paper.DT)
    settings = Settings(loop.method, loop.batch_size, loop.seed, deadline_ms=1e9)
    controller = Controller(paper.TARGET, horizon, limits=Limits(loop.max_speed), settings=settings)
    controller.plan = paper.guess(loop.length) if loop.method == "gd" else None
    state, noise, applied, windows = paper.START, np.random.default_rng(loop.seed), [], []
    for left in range(horizon.steps_in(loop.duration), 0, -horizon.control_steps):
        solution = controller.step(state)
        state = rollout(state, solution.control.head(left), noise=loop.noise, seed=noise)
        applied.append(solution.control.velocities[:left])
        windows.append(solution.stats["gd" if loop.method == "gd" else "lbfgs"])
    control = Control(0.0, paper.DT, np.concatenate(applied))
    return replay(control, loop.noise, loop.seed)._replace(windows=windows)


def whole_nlp(seed: int) -> Run:
    """The open-loop optimum by IPOPT, with neither representatives nor a coarser grid."""
    problem = Problem(paper.START, paper.TARGET, Horizon(paper.DURATION, paper.DURATION, paper.DT))
    settings = Settings(seed=seed, deadline_ms=1e9, representatives=None, coarse_grid=False)
    solution = solve(problem, settings)
    if solution.method != "ipopt":
        raise RuntimeError(f"The whole NLP was not solved: {solution.fallback_reason}")
    stats = solution.stats["ipopt"] | {"time_ms": solution.stats["time_ms"]}
    return replay(solution.plan, 0.0, seed)._replace(windows=[stats])


def replay(control: Control, noise: float, seed: int) -> Run:
    """Apply a control to the full model, on the same path of noise as any run with this seed."""
    trajectory = trace(paper.START, control, noise=noise, seed=seed)
    return Run(control, trajectory, cost_of(trajectory, paper.TARGET), [])


def middle(runs: list[Run]) -> Run:
    """The run of median cost."""
    return sorted(runs, key=lambda run: run.cost)[len(runs) // 2]
