"""The list of the terms that a request states, and the problem that they make."""

import numpy as np

from herd_solver.core.dynamics.batches import Schedule
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.forces.setting import Setting
from herd_solver.core.forces.table import Forces
from herd_solver.core.geometry.units import Units
from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.core.terms.costs import DriverMiss, Effort, Miss
from herd_solver.core.terms.goals import Goals
from herd_solver.core.terms.herd_speed import HerdSpeed
from herd_solver.core.terms.keep_out import DriverZones, Hazards
from herd_solver.core.terms.limit import Limit
from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.core.terms.own_cost import OwnCost
from herd_solver.core.terms.separation import Separation
from herd_solver.core.terms.speed import Speed
from herd_solver.core.terms.spread import Spread
from herd_solver.problem.problem import Problem

LIMITS: list[type[Limit]] = [
    *(Speed, DriverZones, Separation, Acceleration),
    *(Hazards, MinDistance, HerdSpeed, Spread),
]


def stated(
    problem: Problem, units: Units, batch_size: int, schedule: Schedule, time: float
) -> OptimalControlProblem:
    """The optimal control problem just as `problem` states it, on every evader and every `dt`.

    The target and the zones are as they are from `time` on.
    """
    state, timing, cost = problem.state, problem.timing, problem.cost
    drivers, limits = units.position(state.drivers), problem.limits.after(time - state.time)
    setting = Setting(problem.model, len(state.evaders), len(drivers), units, limits, problem.team)
    times, gain = time + timing.dt * np.arange(timing.steps + 1), units.length**2 / units.cost_rate
    terms: list[Term] = [
        Miss(cost.herd * gain, Goals.of(problem.target.parts, times, units)),
        Effort(problem.effort * gain / units.time**2),
        DriverMiss(cost.driver * gain, units.position(problem.target.at(times))),
        OwnCost.of(cost, units),
        *(limit.of(setting) for limit in LIMITS),
    ]
    moving = 0 * drivers if state.driver_velocities is None else state.driver_velocities
    # The caller adds the steps up in coordinates that may be in the millions.
    extent = np.abs(units.origin).max() / units.length + np.abs(drivers).max()
    return OptimalControlProblem(
        units=units,
        herd=Herd.of(state, units, problem.labels),
        drivers=drivers,
        driver_velocities=moving / units.speed,
        forces=Forces.of(problem.model, setting.evaders, setting.drivers, units, limits),
        grid=Grid.uniform(timing.steps, timing.dt / units.time),
        batch_size=batch_size,
        schedule=schedule,
        terms={term.name: term for term in terms},
        scales=units.scales(problem.scales),
        guard=1e-9 + timing.steps * float(np.spacing(extent)),
    )
