"""How a problem is solved."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from herd_solver.problem import checks
from herd_solver.problem.checks import Indices, ProblemError
from herd_solver.problem.schedule import orders_of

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
    exact: bool = False
    """Whether to solve the stated problem and no other: on every evader, every `dt` and the batches
    of `batch_size`. `representatives` and `coarse_grid` then count for nothing."""
    batches: Sequence[Sequence[int]] | None = field(default=None, repr=False)
    """For each step an order of the evaders, in which each run of `batch_size` is a batch. Giving
    it implies `exact`. Without it, the orders come from the `seed`."""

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
        if self.batches is not None:
            rows = orders_of("solver.batches", self.batches).tolist()
            checks.settle(self, batches=tuple(map(tuple, rows)), exact=True)
        if self.exact and self.batch_size < 2:
            raise ProblemError("solver.batch_size", "expected at least 2 in an exact request")

    @property
    def descent(self) -> Method:
        """The adjoint method that this request runs. IPOPT starts from the plan of `lbfgs`."""
        return "gd" if self.method == "gd" else "lbfgs"

    @property
    def schedule(self) -> int | Indices:
        """The `batches` as an array, or else the seed that they come from."""
        return self.seed if self.batches is None else np.array(self.batches)

    def planned_evaders(self, count: int) -> int:
        """How many evaders of a herd of `count` the planner follows."""
        everyone = self.exact or self.method == "gd" or self.batch_size >= count
        return count if everyone else min(count, self.representatives or count)
