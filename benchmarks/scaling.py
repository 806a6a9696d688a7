"""Time and peak memory against the numbers of evaders and drivers."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.case import GUESS, paper
from benchmarks.report import memory_mb, typical_seconds
from herd_solver import Problem, Settings, solve
from herd_solver.core.geometry.units import Units
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.table import stated


class Size(NamedTuple):
    evaders: int = 36
    drivers: int = 2


SIZES = [
    *(Size(evaders=n) for n in (36, 256, 1024, 10_000, 100_000)),
    *(Size(drivers=m) for m in (4, 16)),
]
CONTENDERS = ("gradient", "JAX gradient", "lbfgs", "ipopt")


def gradient(problem: Problem) -> Callable[[], object]:
    """Cost and gradient on plain RBM: pairs, every evader, every step."""
    discrete = stated(problem, Units.natural(problem), 2, 0, 0.0)
    objective = Objective(discrete)
    path = discrete.grid.path(discrete.drivers, _velocities(problem))
    return lambda: objective.value_and_gradient(path)


def measure(contender: str, size: Size, unroll: int) -> tuple[float, float]:
    """Seconds, and the peak megabytes of a fresh process, from after compiling."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_measure, contender, size, unroll).result()


def _measure(contender: str, size: Size, unroll: int) -> tuple[float, float]:
    problem = paper(*size)
    if contender == "gradient":
        call = gradient(problem)
    elif contender == "JAX gradient":
        from benchmarks.peers import in_jax

        evaluate, velocities = in_jax.cost_and_gradient(problem, 0, unroll), _velocities(problem)
        call = lambda: evaluate(velocities)  # noqa: E731
    else:
        call = lambda: solve(problem, Settings(contender, deadline_ms=6e5))  # noqa: E731
    call()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    return typical_seconds(call, 0.5), memory_mb("self", "VmHWM")


def _velocities(problem: Problem) -> np.ndarray:
    return np.resize(GUESS, (problem.horizon.steps, *problem.state.drivers.shape))
