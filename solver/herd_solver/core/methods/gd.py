"""The paper's adaptive gradient descent on the drivers' velocities (its section 3.2).

The step starts at 0.1. It is halved until the cost falls by a ratio of 1e-6, and doubled for the
next iteration. The descent ends when it is under 1e-15. Under a speed limit each trial is
projected onto it, which the paper has no need of.
"""

import math

import numpy as np

from herd_solver.core.clock import Clock
from herd_solver.core.compiled.arrays import Points, coordinates, load, store, to_points
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import broadcast, capped
from herd_solver.core.methods.descent import Descent, Outcome, Progress, no_progress, run_in_bursts
from herd_solver.core.objective.sweep import Handle, Objective, backward, forward
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array

_FIRST_STEP = 0.1
_LEAST_RATIO = 1e-6
_LAST_STEP = 1e-15


def gd(objective: Objective, start: Array, evaluations: int, clock: Clock) -> Descent:
    """Descend from the path `start`. Its velocities are held within the speed limit first."""
    path, slope = to_points(start), to_points(np.zeros_like(start))
    caps = objective.problem[Speed].caps(objective.problem)

    def burst(progress: Progress, until: int) -> None:
        objective.run(_descend, path, slope, caps, progress, until)

    return run_in_bursts(burst, objective, coordinates(path), evaluations, clock)


def compile_for(objective: Handle) -> None:
    y = objective.path.y
    objective.kernel(_descend, y, y, np.zeros(y.shape), no_progress(), 0)


@kernel
def _descend(
    objective: Handle, path: Points, slope: Points, caps: Array, progress: Progress, until: int
) -> None:
    state = progress[0]
    if state["evaluations"] == 0:
        state["value"], state["evaluations"] = _try(objective, path, slope, caps, 0.0), 1
        state["step"] = _FIRST_STEP
        _accept(objective, path, slope)
    while state["evaluations"] < until:
        value = _try(objective, path, slope, caps, state["step"])
        state["evaluations"] += 1
        if value < state["value"] * (1 - math.copysign(_LEAST_RATIO, state["value"])):
            _accept(objective, path, slope)
            state["value"] = value
            state["iterations"] += 1
            state["step"] *= 2
        else:
            state["step"] /= 2
        if state["step"] < _LAST_STEP:
            finite = state["value"] < np.inf
            state["outcome"] = Outcome.CONVERGED if finite else Outcome.BROKE_DOWN
            return


@inline
def _try(objective: Handle, path: Points, slope: Points, caps: Array, step: float) -> float:
    """The cost with the velocities of `path` moved by `step` down the `slope`."""
    rates = objective.path.curvature.rates
    for j in range(path.shape[1]):
        here = load(path, (0, j))
        store(objective.path.y, (0, j), here)
        for n in range(len(path) - 1):
            u = rates[n + 1] * (load(path, (n + 1, j)) - load(path, (n, j)))
            here += capped(u - step * load(slope, (n, j)), caps[n, j]) / rates[n + 1]
            store(objective.path.y, (n + 1, j), here)
    return forward(objective)


@inline
def _accept(objective: Handle, path: Points, slope: Points) -> None:
    """Move to the last trial. The gradient in u(t) is the sum of those in all later positions."""
    backward(objective)
    for j in range(path.shape[1]):
        later = broadcast(0.0, load(path, (0, j)))
        for n in range(len(path) - 1, 0, -1):
            later += load(objective.path.gradient, (n, j))
            store(slope, (n - 1, j), later)
            store(path, (n, j), load(objective.path.y, (n, j)))
