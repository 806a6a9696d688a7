"""A closed loop whose plant is the oracle."""

from types import SimpleNamespace

import numpy as np

from benchmarks.plants import oracle
from herd_service.simulation.walls import Walls
from herd_solver import Problem, State


def positions(state):
    """The sensor that sees no velocities."""
    return State(state.evaders, state.drivers, time=state.time)


def closed_loop(controller, state, steps, plant=None, sensor=None, until=None, walls=False):
    """Every x, v, y and u, the answers, each code's last warning, and the cost.

    With `walls`, evaders are stopped by the solid ones, as a published herd's are.
    """
    first, plant, answers, paths = state, plant or controller.model, [], []
    limits = controller.limits
    while len(answers) < steps and not (until and until(state)):
        controller.limits = limits.after(state.time - first.time)
        answers.append(controller.step(sensor(state) if sensor else state))
        control = answers[-1].control
        stopped = Walls(limits, control.dt).stopped if walls else None
        paths.append(oracle.rollout(state, control.velocities, control.dt, plant, stopped=stopped))
        x, v, y = (values[-1] for values in paths[-1])
        state = State(x, y, v, state.time + control.duration)
    x, v, y = (
        np.concatenate([parts[0][:1], *(p[1:] for p in parts)])
        for parts in zip(*paths, strict=True)
    )
    u = np.concatenate([answer.control.velocities for answer in answers])
    cost = None
    if controller.cost.effort != "auto" and controller.horizon.dt != "auto":
        problem = Problem(first, controller.target, controller.horizon, plant, controller.cost)
        cost = oracle.cost(problem, u)
    warnings = {w.code: w.message for answer in answers for w in answer.warnings}
    return SimpleNamespace(
        x=x, v=v, y=y, u=u, dt=control.dt, answers=answers, warnings=warnings, cost=cost
    )
