"""The judge of plans: each is made safe, then rolled out on the request's own `dt` and forces."""

from dataclasses import dataclass, replace

import numpy as np

from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import motion
from herd_solver.model.objective import Objective
from herd_solver.model.scores import crowding, depths
from herd_solver.mpc.safety import safe_velocities
from herd_solver.problem.checks import Array

ALL_TO_ALL = 128
"""Up to this many evaders, a rollout of the full model is cheap enough to judge every plan by."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Safe velocities on the fine grid, and what they are predicted to do."""

    velocities: Array
    path: Array
    cost: float
    violation: float
    """The worst, of any limit at any time."""
    mean_violation: float
    """Over time. Where the start itself breaks a limit, this tells plans apart."""

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    def beats(self, other: "Plan", by: float = 0.0) -> bool:
        """Limits come first. Then the cost must be lower `by` that ratio."""
        if self.mean_violation != other.mean_violation:
            return self.mean_violation < other.mean_violation
        return self.cost < (1 - by) * other.cost


class Judge:
    """It ranks plans by their cost in `minded`, and holds them to the limits of `problem`."""

    def __init__(self, problem: Discrete, minded: Discrete) -> None:
        self.problem, self._plain = _full(problem), minded is problem
        self._objective = Objective.of(_full(minded), penalised=False)

    def cost(self, plan: Plan) -> float:
        """In the problem as it was asked."""
        if self._plain:
            return plan.cost
        return Objective.of(self.problem, penalised=False).value(plan.path)

    def __call__(self, path: Array) -> Plan:
        """The plan that follows `path`, which is on the fine grid."""
        problem = self.problem
        velocities = safe_velocities(problem, path)
        path = problem.grid.path(problem.drivers, velocities)
        cost = self._objective.value(path)
        if not np.isfinite(cost):
            return Plan(velocities, path, np.inf, np.inf, np.inf)
        violations = self._violations(path) if problem.limits_evaders else np.zeros(1)
        return Plan(velocities, path, cost, float(violations.max()), float(violations.mean()))

    def _violations(self, path: Array) -> Array:
        """The worst at each node."""
        p = self.problem
        worst = depths(p.zones, path)
        for nodes, x, _ in motion(p.herd, p.forces, p.grid, path, p.batch_size, p.seed):
            radii = p.ramp[nodes, None] * p.herd.radii
            crowded = crowding(p.min_distance, x, path[nodes], radii)
            worst[nodes] = np.max([worst[nodes], depths(p.zones, x, radii), crowded], axis=0)
        # The start cannot be helped, and an agent right on a limit is within rounding of it.
        return np.where(worst[1:] > 1e-9, worst[1:], 0.0)


def _full(problem: Discrete) -> Discrete:
    count = len(problem.herd)
    return replace(problem, batch_size=count) if count <= ALL_TO_ALL else problem
