"""The closed loop, in this process."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from herd_solver.mpc.step import solve
from herd_solver.problem import checks
from herd_solver.problem.control import Control
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Model
from herd_solver.problem.parameters import Cost, Horizon, Rules
from herd_solver.problem.problem import Problem
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Solution
from herd_solver.problem.state import State
from herd_solver.problem.target import TargetLike


@dataclass(eq=False)
class Controller:
    """Solves one problem after another, each started from the last plan.

    Any field may be changed between steps, and so may the number of evaders.
    """

    target: TargetLike
    horizon: Horizon = field(default_factory=Horizon)
    model: Model = field(default_factory=Model)
    cost: Cost = field(default_factory=Cost)
    limits: Limits = field(default_factory=Limits)
    settings: Settings = field(default_factory=Settings)
    rules: Rules | None = None
    delay: float = 0.0
    """From a state's time until the drivers act on its answer. Till then they follow the last."""
    plan: Control | None = None
    """The last plan, or a first guess."""
    memory: dict[str, Any] | None = field(default_factory=dict, repr=False)
    """What the estimator knows. {} starts it afresh, and None turns it off."""
    _schedule: Control | None = field(default=None, init=False, repr=False)
    """What the drivers have been told: the last committed control, and then the last plan."""

    def step(self, state: State, committed: Control | None = None) -> Solution:
        """The answer for `state`. It starts after `delay`, or where `committed` ends.

        A state with no velocities has them estimated. Its evaders may come in any order.
        """
        problem = Problem(state, self.target, self.horizon, self.model, self.cost, self.limits)
        if self.plan is not None and self.plan.velocities.shape[1:] != state.drivers.shape:
            self.plan = self._schedule = None  # A driver has joined or left.
            self.memory = self.memory and {}
        if committed is None and checks.non_negative("delay", self.delay):
            committed = self._scheduled(problem, state.time, problem.timing.steps_in(self.delay))
        solution = self._solve(problem, committed)
        # Under a delay longer than τ, the next state comes before this plan has begun.
        self.plan, self._schedule = solution.plan, solution.plan.after(committed, state.time)
        self.memory = solution.memory or self.memory
        return solution

    def _scheduled(self, problem: Problem, start_time: float, steps: int) -> Control:
        """What the drivers do with no further answer. Where they have no orders, they stand."""
        dt = problem.timing.dt
        if self._schedule is None:
            return Control(start_time, dt, np.zeros((steps, *problem.state.drivers.shape)))
        return self._schedule.window(start_time, steps, dt)

    def _solve(self, problem: Problem, committed: Control | None) -> Solution:
        return solve(
            problem,
            self.settings,
            warm_start=self.plan,
            committed=committed,
            memory=self.memory,
            rules=self.rules,
        )
