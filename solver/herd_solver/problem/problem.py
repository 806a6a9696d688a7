"""One horizon problem."""

from dataclasses import dataclass
from functools import cached_property

from herd_solver.problem import automatic, checks
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Model
from herd_solver.problem.parameters import Cost, Horizon, Timing
from herd_solver.problem.scales import Scales, check_step
from herd_solver.problem.state import State
from herd_solver.problem.target import Target, TargetLike


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """Guide the herd from `state` to `target`: a point, a region, or a `Target` that moves."""

    state: State
    target: Target
    horizon: Horizon
    model: Model
    cost: Cost
    limits: Limits

    def __init__(
        self,
        state: State,
        target: TargetLike,
        horizon: Horizon = Horizon(),
        model: Model = Model(),
        cost: Cost = Cost(),
        limits: Limits = Limits(),
    ) -> None:
        target = Target.of(target)
        checks.same_dimension("target", target.points, state.dimension)
        limits.check_dimension(state.dimension)
        checks.settle(
            self, state=state, target=target, horizon=horizon, model=model, cost=cost, limits=limits
        )
        check_step("horizon.dt", self.timing.dt, self.timing.length, model)

    @cached_property
    def timing(self) -> Timing:
        """`horizon`, with a number for each "auto"."""
        return automatic.timing(self.horizon, self.state, self.target, self.model, self.limits)

    @cached_property
    def effort(self) -> float:
        """`cost.effort` as a number."""
        parts = self.horizon, self.state, self.target, self.model, self.limits
        return automatic.effort(self.cost, *parts)

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.model)
