"""What the estimator believes of the herd and of the drivers, and how sure it is."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from herd_solver.estimation.census import Census
from herd_solver.estimation.fleet import Fleet
from herd_solver.estimation.known import Known
from herd_solver.estimation.memory import Memory
from herd_solver.estimation.task_memory import TaskMemory
from herd_solver.problem.checks import Indices
from herd_solver.problem.control import Control
from herd_solver.problem.globe import Globe
from herd_solver.problem.problem import Problem
from herd_solver.problem.warnings import Notice

_MOST_ORDERS = 400
"""The most steps of orders that a memory holds."""


@dataclass(frozen=True, eq=False)
class Belief:
    """The estimator's result for one step.

    The defaults are for a request with no memory, whose state is taken at its word.
    """

    fleet: Fleet
    census: Census
    known: Known | None = None
    """The tracks and the roll."""
    warnings: list[Notice] = field(default_factory=list)
    mismatch: str | None = None
    """How the herd keeps departing from the predictions, if it does."""
    unchecked: bool = False
    """Whether the herd's velocities are not given, and no prediction of it has been checked yet."""
    continued: bool = False
    """Whether this belief goes on from that of an earlier step."""
    order: Indices | None = None
    """If the team has changed, the index that each driver had at the last step, or −1 if new."""
    drivers_before: int = 0
    """How many drivers there were at the last step."""
    _memory: Memory | None = None
    _globe: Globe | None = None

    @property
    def problem(self) -> Problem:
        """The problem with the estimated state and the corrected model, as the drivers fly."""
        return self.fleet.problem

    @property
    def error(self) -> float:
        """The error of one τ's prediction along an axis. With no memory, it comes from `wander`."""
        if self.known:
            return self.known.error
        return self.problem.model.wander * math.sqrt(self.problem.timing.tau)

    @cached_property
    def tasks(self) -> TaskMemory:
        """What the tasks left in the memory at the last step."""
        if self._memory:
            return self._memory.tasks
        places = np.zeros_like(self.fleet.drift)  # It has a row even for a driver that is away.
        places[self.fleet.alive] = self.problem.state.drivers
        return TaskMemory.first(places)

    def carried_over(self, plan: Control) -> Control:
        """The last step's plan for the drivers that there are now, and in their order.

        A plan for another number of drivers than the last step had is taken to be for the present
        ones already.
        """
        if self.order is None or plan.velocities.shape[1] != self.drivers_before:
            return plan
        return plan.in_order(self.order)

    def memory(self, orders: Control, tasks: TaskMemory | None = None) -> dict[str, Any] | None:
        """The next step's memory as JSON. `orders` are the drivers' from the state's time on."""
        if self._memory is None:
            return None
        timing, now = self.problem.timing, self._memory.time
        span = min(2 * timing.control_steps * timing.dt, orders.end_time - now)
        dt = max(timing.dt, span / _MOST_ORDERS)
        told: Any = orders.window(now, max(round(span / dt), 1), dt).velocities.astype(np.float32)
        memory = replace(self._memory, orders=told, orders_dt=dt, tasks=tasks or self.tasks)
        return (memory.moved(self._globe.curved, True) if self._globe else memory).to_json()
