"""J, its gradient, the states and the costates of any control, from one sweep each way."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from herd_solver.core.compiled.arrays import from_packs
from herd_solver.core.dynamics.rollout import schedule_of
from herd_solver.core.geometry.units import Units
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.limit import Limit
from herd_solver.core.terms.table import stated
from herd_solver.problem import checks
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control
from herd_solver.problem.parameters import Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.state import Trajectory


@dataclass(frozen=True, eq=False)
class Adjoint:
    """What `adjoint` finds, in the caller's units.

    Row n of a costate is the derivative of J in that part of the state after step n, with the
    control held as it is. So it is the multiplier of that Euler step.
    """

    cost: float
    gradient: Array
    """Steps × M × d: the derivative of J in each of the control's velocities."""
    trajectory: Trajectory
    evader_costates: Array
    """Steps × N × d, for the evaders' positions."""
    velocity_costates: Array
    """Steps × N × d, for the evaders' velocities."""
    driver_costates: Array
    """Steps × M × d, for the drivers' positions."""


def adjoint(
    problem: Problem,
    control: Control,
    *,
    batch_size: int | None = None,
    batches: ArrayLike | None = None,
    seed: int = 0,
) -> Adjoint:
    """The cost of `control` and its exact derivatives, on the schedule that `rollout` would take.

    The control starts at the state's time, and its steps stand in for the problem's horizon. Limits
    add nothing to J. On the globe, derivatives are in metres east, north and up.
    """
    problem.check_whole()
    control = checks.built("control", Control, control)
    control.check_fits(problem.state)
    batching = schedule_of(problem.state, control, batch_size, batches, seed)
    horizon = Horizon(control.dt, control.duration, control.dt)
    flat = replace(
        problem.flat, horizon=horizon, cost=replace(problem.flat.cost, effort=problem.effort)
    )
    state, dt, u = flat.state, control.dt, problem.to_plane(control.velocities)

    discrete = stated(flat, Units.callers(state.dimension), *batching, state.time)
    costs = {name: term for name, term in discrete.terms.items() if not isinstance(term, Limit)}
    objective, y = (
        Objective(replace(discrete, terms=costs), whole=True),
        discrete.grid.path(state.drivers, u),
    )
    cost, by_position = objective.value_and_gradient(y)
    tapes = objective.system.x, objective.system.v, objective.costates.p, objective.costates.q
    x, v, p, q = (from_packs(tape, len(state.evaders)) for tape in tapes)

    # A velocity moves every later position of its driver, and has its own effort besides.
    gradient = dt * np.cumsum(by_position[:0:-1], axis=0)[::-1]
    of_drivers = gradient / dt - 2 * problem.effort / len(state.drivers) * u
    of_x, of_v = p[1:] / len(state.evaders), q[1:] / len(state.evaders)
    motion = Trajectory(state.time + discrete.grid.times, x, v, y, state.ids)
    if globe := problem.globe:
        motion = globe.curved_trajectory(motion)
        of_x, of_v = (globe.curved_vectors(one, motion.evaders[1:]) for one in (of_x, of_v))
        of_drivers = globe.curved_vectors(of_drivers, motion.drivers[1:])
    return Adjoint(cost, problem.from_plane(gradient), motion, of_x, of_v, of_drivers)
