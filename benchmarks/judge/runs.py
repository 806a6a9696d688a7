"""A stretch of a closed loop, and what truly happened in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from benchmarks.judge.jobs import Job
from herd_service.simulation.closed_loop import ClosedLoop
from herd_service.simulation.plant import plant_of
from herd_service.wire import text

_MISFITS = 1.0, 1.02, 0.98
"""For each repeat of a fragment, a factor on the model's friction. No fit is as exact as that."""

REPEATS = len(_MISFITS)


@dataclass(frozen=True)
class Step:
    """One answer, and the motion until the next. Each path starts where the answer was asked."""

    evaders: np.ndarray
    drivers: np.ndarray
    orders: np.ndarray
    """The velocities that the drivers were given."""
    moving: np.ndarray
    """Their true velocities before that."""
    arrived: bool
    alarm: bool
    """Whether the answer had a warning, or was infeasible."""

    @classmethod
    def from_json(cls, fields: dict) -> "Step":
        return cls(**{name: np.array(value) for name, value in fields.items()})


def survey(job: Job) -> tuple[list[Step], list[dict]]:
    """Run the job until the herd is home. Return its steps, and the plant as it was before each."""
    loop, steps, plants = _loop(job), [], []
    while len(steps) < job.loop_steps and (len(steps) < job.steps or not loop.plant.finish_time):
        plants.append(text.loads(text.dumps(loop.plant.progress())))
        steps.append(next(_steps(loop)))
    return steps, plants


def restart(job: Job, plant: dict, repeat: int = 0) -> list[Step]:
    """Run a fragment from a saved plant, whose noise goes on as it would have.

    The controller is new, and builds its own `memory` as it goes. So a baseline holds nothing that
    a later planner could fail to read. Each `repeat` but the first disturbs the planner harmlessly.
    """
    loop = _loop(job)
    loop.plant.resume(plant)
    controller, model = loop.controller, loop.controller.model
    controller.settings = replace(controller.settings, seed=controller.settings.seed + repeat)
    controller.model = replace(model, friction=model.friction * _MISFITS[repeat])
    return list(islice(_steps(loop), job.steps))


def _loop(job: Job) -> ClosedLoop:
    scenario = job.scenario()
    return ClosedLoop(scenario, plant_of(scenario), scenario.controller())


def _steps(loop: ClosedLoop) -> Iterator[Step]:
    while True:
        state = loop.plant.state
        moving = 0 * state.drivers if state.driver_velocities is None else state.driver_velocities
        loop.plant.record_all_from_now()
        answer, due = loop.decide()
        orders = loop.orders[:due]
        loop.advance(due)
        motion, alarm = loop.plant.trajectory(), answer.warnings or answer.status == "infeasible"
        yield Step(motion.evaders, motion.drivers, orders, moving, answer.arrived, bool(alarm))
