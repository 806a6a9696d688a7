"""Why an answer is not `converged` by the method that was asked for, in words."""

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.limit import Limit
from herd_solver.planner.attempt import Attempt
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
