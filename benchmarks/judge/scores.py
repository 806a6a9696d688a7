"""Scores of a run, from the true positions alone. Nothing here uses the planner's own measures."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from benchmarks.judge.runs import Step
from benchmarks.judge.ways import ways_home
from benchmarks.plants import oracle
from herd_service.simulation.scenario import Scenario
from herd_solver import Limits, Problem


class Score(NamedTuple):
    progress: float
    """The work that was done, on average over the steps. The base's usual pace scores about 1."""
    clearance: float
    """The least of `clearances`, or NaN if the job has nothing to keep clear of."""
    untrue_arrival: bool
    """Whether an answer said `arrived` while an animal was out."""
    broken_limit: bool
    """Whether an answer's orders broke a driver's limit."""


def score(scenario: Scenario, steps: list[Step], room: float, pace: float) -> Score:
    """Score a fragment. `pace` is the work that the base did in an average step of this job."""
    work = work_left(scenario.problem, steps)
    return Score(
        float((work[0] - work[1:]).mean() / (pace * (len(steps) + 1) / 2)),
        float(clearances(scenario.problem, steps, room).min()),
        any(step.arrived and not _is_home(scenario, step.evaders[0], room) for step in steps),
        any(_breaks_a_limit(scenario, step) for step in steps),
    )


def work_left(problem: Problem, steps: list[Step]) -> np.ndarray:
    """Return a length for the work that is left, at the start and after each step.

    It is halfway between the mean way home and the longest, since the last animal ends a job. With
    cameras, an animal's way counts twice until it has been in view, so to find it is progress.
    """
    evaders = np.array([steps[0].evaders[0], *(step.evaders[-1] for step in steps)])
    ways = ways_home(problem, evaders)
    if any(views := [driver.view or 0 for driver in problem.team]):
        drivers = np.array([steps[0].drivers[0], *(step.drivers[-1] for step in steps)])
        in_view = (_gaps(evaders, drivers) < views).any(axis=-1)
        ways *= np.where(np.logical_or.accumulate(in_view), 1, 2)
    return (ways.mean(axis=1) + ways.max(axis=1)) / 2


def clearances(problem: Problem, steps: list[Step], room: float) -> np.ndarray:
    """Return each step's least clearance, up to 1. It is 0 where a limit on animals is just met.

    It is 1 when all are `room` from every hazard, and twice `min_distance` from every driver.
    Solid walls do no harm, and do not count.
    """
    limits = problem.limits
    zones, arena = limits.for_evaders(solid=False)
    if not (zones or arena or limits.min_distance):
        return np.full(len(steps), np.nan)
    hazards = SimpleNamespace(keep_out=zones, arena=arena)
    least = np.array([-oracle.depth(hazards, s.evaders, "evaders").max() / room for s in steps])
    if limits.min_distance:
        gaps = np.array([_gaps(step.evaders, step.drivers).min() for step in steps])
        least = np.minimum(least, gaps / limits.min_distance - 1)
    return np.minimum(least, 1.0)


def _gaps(evaders: np.ndarray, drivers: np.ndarray) -> np.ndarray:
    return np.linalg.norm(evaders[:, :, None] - drivers[:, None], axis=-1)


def _is_home(scenario: Scenario, evaders: np.ndarray, room: float) -> bool:
    """Test a region to within the sensor's noise, and a point by the herd's centre."""
    problem = scenario.problem
    for label, target in enumerate(problem.target.parts):
        own = evaders[problem.labels == label]
        if target.region:
            if oracle.outside(target.region, own).max() > scenario.simulation.measurement_noise:
                return False
        elif np.linalg.norm(own.mean(axis=0) - target.points[0]) > room:
            return False
    return True


def _breaks_a_limit(scenario: Scenario, step: Step) -> bool:
    """Test the orders and not the motion, since a published herd caps its drivers' speeds."""
    problem, world, dt = scenario.problem, scenario.simulation, scenario.dt
    path = np.cumsum([step.drivers[0], *(dt * step.orders)], axis=0)
    if problem.team:
        return bool(oracle.broken_by_team(problem, path, dt))
    limits = problem.limits
    if world.lag or world.dead_driver is not None:  # Such a vehicle is not where its orders lead.
        limits = Limits(max_speed=limits.max_speed)
    return bool(oracle.broken_by_drivers(limits, path, dt, step.moving))
