"""The drivers as they have been seen to fly, and the plan for drivers that do as they are told.

The point y + lag · v, at which a driver would come to rest in still air, moves at exactly its order
plus its drift. That point is planned for. A dead driver becomes a zone for the others.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.actuation import Actuation
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control
from herd_solver.problem.problem import Problem
from herd_solver.problem.shapes import Ball
from herd_solver.problem.warnings import Notice

_CORNERING = 0.2
"""A lagging driver cuts its corners by about this share of lag · max_speed."""

_STRONGEST = 0.7
"""Of the top speed: the most drift that is made up for."""

_NOTABLE = 0.1
"""Of the top speed, or of a reach in τ: a drift, or a scatter, that is worth a warning."""


@dataclass(frozen=True, eq=False)
class Fleet:
    alive: NDArray[np.bool_]
    drift: Array
    margin: float
    """What each keeps from its limits, for the part of its motion that is not planned."""
    problem: Problem
    warnings: list[Notice]

    @classmethod
    def of(cls, problem: Problem, actuation: Actuation, last_orders: Array | None) -> "Fleet":
        state, limits, model = problem.state, problem.limits, problem.model
        scales = tau, reach = problem.timing.tau, problem.scales.reach
        speed = limits.max_speed or reach / tau
        lag, drift = actuation.lag(*scales), actuation.drift(*scales)
        scatter = actuation.scatter(*scales)
        warnings = _warnings(lag, drift, scatter, actuation.dead, tau, speed)
        # If none moves, they are more likely switched off than dead, and need a plan to start by.
        alive = ~actuation.dead | actuation.dead.all()
        margin = (_CORNERING * lag * speed + tau * scatter)[alive].max()
        margin = min(float(margin), reach / 3) * (margin > _NOTABLE * reach / 2)
        if last_orders is None or (alive.all() and not lag.any() and not drift.any()):
            return cls(alive | True, 0 * drift, margin, problem, warnings)

        sizes = np.linalg.norm(drift, axis=1, keepdims=True)
        drift = drift * np.minimum(_STRONGEST * speed / (sizes + 1e-300), 1.0)
        places = state.drivers + lag[:, None] * actuation.velocity(*scales)
        moving = (last_orders + drift)[alive]
        state = replace(state, drivers=places[alive], driver_velocities=moving)
        wrecks = places[~alive & bool(limits.separation)]
        zones = [Ball(place, limits.separation or 0, applies_to="drivers") for place in wrecks]
        limits = replace(
            limits,
            max_speed=limits.max_speed and speed - np.linalg.norm(drift, axis=1).max(),
            keep_out=[*limits.keep_out, *zones],
        )
        share = float(alive.mean())  # The push is a mean over them.
        model = replace(model, repulsion=share * model.repulsion, laws=model.laws.pushing(share))
        problem = Problem(state, problem.target, problem.horizon, model, problem.cost, limits)
        return cls(alive, drift, margin, problem, warnings)

    def flown(self, orders: Control | None) -> Control | None:
        """What the planner's drivers do under these orders."""
        if orders is None:
            return orders
        return replace(orders, velocities=(orders.velocities + self.drift)[:, self.alive])

    def orders(self, plan: Control) -> Control:
        """The inverse. A dead driver is told to stay."""
        velocities = np.zeros((plan.steps, *self.drift.shape))
        velocities[:, self.alive] = plan.velocities - self.drift[self.alive]
        return replace(plan, velocities=velocities)


def _warnings(
    lags: Array, drift: Array, scatters: Array, dead: NDArray[np.bool_], tau: float, speed: float
) -> list[Notice]:
    faults, drifts = [], np.linalg.norm(drift, axis=1)
    for j, (lag, scatter) in enumerate(zip(lags, scatters, strict=True)):
        ways = [f"lags its orders by {lag:.2g}"] * bool(lag >= tau / 2)
        ways += [f"drifts at {drifts[j]:.2g}"] * bool(drifts[j] > _NOTABLE * speed)
        ways += [f"strays from its orders by {scatter:.2g}"] * bool(scatter > 3 * _NOTABLE * speed)
        if dead[j]:
            ways = ["does not move when it is told to, and is left out until it is seen to move"]
        faults += [f"state.drivers[{j}] {' and '.join(ways)}."] * bool(ways)
    return [Notice("driver", " ".join(faults))] if faults else []
