"""A planner's path, carried over to the evaluator's finer model with feedback.

Pushing a herd is unstable. Played blindly on a model that differs only a little, a good plan loses
the herd far ahead, where the closed loop would not.
"""

from dataclasses import replace

import numpy as np

from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.motion import motion
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import on_finer_grid
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array

_STAGES = 24
"""How many times along the horizon the path is corrected."""


def with_feedback(
    reduced: OptimalControlProblem, path: Array, fine: OptimalControlProblem
) -> Array:
    """`path` on the grid of `fine`, with each driver keeping its planned offset from the herd."""
    herd, grid = reduced.herd, fine.grid
    pieces = reduced.motion(path)
    centres = herd.weights @ np.concatenate([[herd.x], *(x for _, x, _ in pieces)])
    centres = reduced.grid.resample(centres[:, None], grid.nodes)
    wanted, herd = on_finer_grid(reduced, path, grid), fine.herd
    result, longest = wanted.copy(), fine[Speed].bound[:, None] * grid.dt
    for stage in np.array_split(np.arange(grid.steps), min(_STAGES, grid.steps)):
        first, end = stage[0], stage[-1] + 2
        offset = wanted[first] + herd.weights @ herd.x - centres[first] - result[first]
        steps = np.diff(wanted[first:end], axis=0) + offset / len(stage)
        steps /= np.maximum(np.linalg.norm(steps, axis=-1, keepdims=True) / longest, 1.0)
        result[first + 1 : end] = result[first] + steps.cumsum(axis=0)
        span = Grid.on(grid.nodes[first:end], grid.dt)
        *_, (_, x, v) = motion(
            herd, fine.forces, span, result[first:end], fine.batch_size, fine.schedule
        )
        herd = replace(herd, x=x[-1], v=v[-1])
    return result
