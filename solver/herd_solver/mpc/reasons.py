"""Why an answer is not `converged` by the method that was asked for, or is refused."""

from dataclasses import replace

import numpy as np

from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.limit import Limit
from herd_solver.core.terms.own_cost import OwnCost
from herd_solver.planner.attempt import Attempt
from herd_solver.problem.checks import LARGEST, ProblemError
from herd_solver.problem.parameters import Cost
from herd_solver.problem.solution import Status

_STOPPED = {
    Status.DEADLINE: "Time ran out, so this is its best plan.",
    Status.NOT_CONVERGED: "The descent used up its iterations, so this is its best plan.",
}


def reason_for(attempt: Attempt) -> str | None:
    """The answer's `fallback_reason`: any limits that the plan breaks, and why it stopped."""
    problem = attempt.evaluator.stated
    broken = (_broken(limit, sizes.max(), problem) for limit, sizes in attempt.plan.broken.items())
    stopped = attempt.fallback_reason or attempt.remark or _STOPPED.get(attempt.status)
    return " ".join(filter(None, [*broken, stopped])) or None


def _broken(limit: Limit, length: float, problem: OptimalControlProblem) -> str:
    """The sentence for a limit that is broken by `length`, with that put in the caller's units."""
    dt, units = problem.grid.dt, problem.units
    size = length * units.length / (dt * units.time) ** limit.residual.of.order
    return limit.explain(f"{size:.3g}", problem)


def why_not_finite(attempt: Attempt) -> ProblemError:
    """The refusal of a request for which even the best plan has no finite cost."""
    problem, path = attempt.evaluator.stated, attempt.plan.path
    moves = len(problem.herd) and np.abs(path).max() <= LARGEST
    if moves and all(np.abs(x).max() <= LARGEST for _, x, _ in problem.motion(path)):
        for name, other in ("running", "terminal"), ("terminal", "running"):
            own = problem[OwnCost]
            alone = replace(own, **{other: OwnCost.of(Cost(), problem.units).running})
            if alone.binds and not np.isfinite(
                Objective(problem.replacing(alone), penalised=False, values=True).value(path)
            ):
                return ProblemError(
                    f"cost.{name}",
                    "is not finite along the herd's motion, which is sound: does an exp in it "
                    "overflow, or a log or a sqrt get a negative number?",
                )
    return ProblemError("model", "the motion diverges from this state, whatever the drivers do")
