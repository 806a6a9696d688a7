"""From a route's attempt to the caller's `Solution`."""

from dataclasses import dataclass

import numpy as np

from herd_solver.estimation.estimate import Estimate
from herd_solver.methods.clock import Clock
from herd_solver.mpc.attempt import Attempt
from herd_solver.mpc.prediction import Judge
from herd_solver.mpc.start import Start
from herd_solver.problem.checks import LARGEST, ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.problem import Problem
from herd_solver.problem.solution import Solution, Status


@dataclass(frozen=True, eq=False)
class Answering:
    problem: Problem
    committed: Control | None
    estimate: Estimate | None
    begun: Start
    judge: Judge
    clock: Clock

    def __call__(self, attempt: Attempt) -> Solution:
        problem, begun, estimate, best = self.problem, self.begun, self.estimate, attempt.plan
        units, herd, timing = begun.judged.units, begun.planned.herd, problem.timing
        velocities, cost = best.velocities * units.speed, self.judge.cost(best) * units.cost
        if not (np.isfinite(cost) and np.abs(velocities).max() <= LARGEST):
            reason = "the motion diverges from this state, whatever the drivers do"
            raise ProblemError("model", reason)
        plan = Control(begun.time, timing.dt, velocities)
        stats = attempt.stats | {"horizon": dict(vars(timing)), "cost": {"effort": problem.effort}}
        if len(herd) < herd.population:
            stats["representatives"] = {"count": len(herd), "evaders": herd.population}
        memory = None
        if estimate:
            memory = estimate.memory(plan.after(self.committed, problem.state.time))
            stats["estimator"] = estimate.stats
        return Solution(
            control=plan.head(timing.control_steps),
            plan=plan,
            status=attempt.status if best.feasible else Status.INFEASIBLE,
            method=attempt.method,
            fallback_reason=attempt.fallback_reason,
            predicted_cost=cost + begun.left_out_cost * units.cost,
            max_violation=best.violation * units.length,
            stats=stats | {"time_ms": 1e3 * self.clock.elapsed},
            warnings=estimate.warnings if estimate else [],
            memory=memory,
        )
