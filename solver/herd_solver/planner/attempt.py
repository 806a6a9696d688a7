"""What a method has to show for its time."""

from dataclasses import dataclass, replace
from typing import Any

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.planner.evaluator import Evaluator
from herd_solver.problem.settings import Method
from herd_solver.problem.solution import Approximation, Status
from herd_solver.safety.prediction import Plan


@dataclass(frozen=True, eq=False)
class Attempt:
    """A plan, with the method that made it and how that ended."""

    plan: Plan
    evaluator: Evaluator
    """The evaluator that has predicted the plan."""
    method: Method
    status: Status
    stats: dict[str, Any]
    fallback_reason: str | None = None
    """Why this plan stands in for that of the method that was asked for, if it does."""
    remark: str | None = None
    """Why the plan is not converged, where the status alone does not tell."""
    rules_cost: float = 0.0
    """What the objectives of the caller's rules come to, if the plan heeds them."""
    planned_rules_cost: float = 0.0
    """The same in the problem that was optimised, and not in the prediction."""
    optimised: OptimalControlProblem | None = None
    """The problem of which the plan is the result, if there is one such problem."""
    approximations: tuple[Approximation, ...] = ()
    """Those that a comparison of that problem with the stated one cannot show."""

    def instead(self, reason: str, status: Status | None = None) -> "Attempt":
        """This attempt, standing in for a later one that came to nothing for `reason`."""
        reasons = " ".join(filter(None, [reason, self.fallback_reason, self.remark]))
        return replace(self, status=status or self.status, fallback_reason=reasons)
