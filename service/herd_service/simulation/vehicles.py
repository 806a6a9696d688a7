"""How the simulated drivers follow their orders: with lag, in wind, or not at all."""

import numpy as np

from herd_service.simulation.scenario import Simulation
from herd_solver.problem.checks import Array


def flown(world: Simulation, orders: Array, moving: Array, dt: float, elapsed: float) -> Array:
    """The drivers' true velocities in each step of `dt`, under those orders.

    They start at the velocities `moving`, at the time `elapsed` after the start of the run.
    """
    if not (world.lag or world.wind or world.dead_driver is not None):
        return orders
    share, (start, end) = -np.expm1(-dt / world.lag) if world.lag else 1.0, world.fault_times
    velocities = np.empty_like(orders)
    for n, order in enumerate(orders):
        moving = moving + share * (order + (world.wind or 0.0) - moving)
        if world.dead_driver is not None and start <= elapsed + (n + 0.5) * dt < end:
            moving[world.dead_driver] = 0.0
        velocities[n] = moving
    return velocities
