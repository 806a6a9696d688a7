"""How a problem is solved."""

from dataclasses import dataclass
from typing import Literal, get_args

from herd_solver.problem import checks
from herd_solver.problem.checks import ProblemError

Method = Literal["ipopt", "lbfgs", "gd"]


@dataclass(frozen=True)
class Settings:
    """The `solver` object of a request."""

    method: Method = "ipopt"
    batch_size: int = 2
    """Evaders in each random batch. N or more means the full model."""
    seed: int = 0
    deadline_ms: float = 10_000.0
    """The time that an answer may take, in milliseconds."""
    representatives: int | None = 40
    """A larger herd is planned on this many weighted representatives. None: on every evader."""
    coarse_grid: bool = True
    """Whether the planner may take steps of several `dt` where little happens."""

    def __post_init__(self) -> None:
        if self.method not in get_args(Method):
            raise ProblemError("solver.method", f"expected one of {', '.join(get_args(Method))}")
        checks.settle(
            self,
            batch_size=checks.integer("solver.batch_size", self.batch_size, 1),
            seed=checks.integer("solver.seed", self.seed, 0),
            deadline_ms=checks.positive("solver.deadline_ms", self.deadline_ms),
        )
        if self.representatives is not None:
            count = checks.integer("solver.representatives", self.representatives, 2)
            checks.settle(self, representatives=count)

    def planned_evaders(self, count: int) -> int:
        """How many evaders of a herd of `count` the planner follows."""
        if self.method == "gd" or self.batch_size >= count or self.representatives is None:
            return count
        return min(count, self.representatives)
