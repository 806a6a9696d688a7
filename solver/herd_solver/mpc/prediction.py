"""The judge of plans: each is made safe, then rolled out on the request's own `dt` and forces."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from herd_solver.limits import acceleration, min_distance, separation
from herd_solver.model.discrete import Discrete
from herd_solver.model.dynamics import motion
from herd_solver.model.objective import Objective
from herd_solver.problem.checks import Array
from herd_solver.safety.filter import safe_velocities

ALL_TO_ALL = 128
"""Up to this many evaders, a rollout of the full model is cheap enough to judge every plan by."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Safe velocities on the fine grid, and what they are predicted to do."""

    velocities: Array
    path: Array
    cost: float
    _inspect: Callable[[Array], dict[str, Array]]
    """Most plans lose on their cost, and their limits need never be looked at."""

    @cached_property
    def broken(self) -> dict[str, Array]:
        """The violation in each step, of each kind that there is."""
        if self.cost == np.inf:
            return {"motion": np.full(len(self.velocities), np.inf)}
        # An agent right on a limit is within rounding of it.
        kinds = {kind: np.where(v > 1e-9, v, 0.0) for kind, v in self._inspect(self.path).items()}
        return {kind: values for kind, values in kinds.items() if values.any()}

    @property
    def violation(self) -> float:
        """The worst, of any limit at any time."""
        return max((float(values.max()) for values in self.broken.values()), default=0.0)

    @property
    def mean_violation(self) -> float:
        """Over time. Where the start itself breaks a limit, this tells plans apart."""
        return float(np.max(list(self.broken.values()), axis=0).mean()) if self.broken else 0.0

    @property
    def feasible(self) -> bool:
        return not self.broken

    @property
    def doomed(self) -> bool:
        """Whether its worst is in the first step already, where no other plan would differ much."""
        return bool(max(values[0] for values in self.broken.values()) > 0.8 * self.violation)

    def beats(self, other: "Plan", by: float = 0.0) -> bool:
        """Limits come first. Then the cost must be lower `by` that ratio."""
        cheaper = self.cost < (1 - by) * other.cost
        if other.feasible:
            return cheaper and self.feasible
        ours, theirs = self.mean_violation, other.mean_violation
        return cheaper if ours == theirs else ours < theirs


class Judge:
    """It ranks plans by their cost in `minded`, and holds them to the limits of `problem`."""

    def __init__(self, problem: Discrete, minded: Discrete) -> None:
        self.problem = _full(problem)
        self._plain = not minded.led and all(
            getattr(minded, name) is getattr(problem, name)
            for name in ("weights", "region", "forces")
        )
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
        return Plan(velocities, path, cost if np.isfinite(cost) else np.inf, self._violations)

    def salvaged(self, plan: Plan) -> Plan | None:
        """The start of a plan that goes wrong later, after which the drivers stop."""
        first = min(int(np.argmax(values > 0)) for values in plan.broken.values())
        for kept in filter(None, (first // 2, first // 6)):
            if (short := self(plan.path[np.minimum(np.arange(len(plan.path)), kept)])).feasible:
                return short
        return None

    def _violations(self, path: Array) -> dict[str, Array]:
        """Of each kind, in each step, as lengths. The start itself cannot be helped."""
        p, times = self.problem, self.problem.grid.times
        kinds = {"drivers": p.driver_zones.depths(path, times)}
        if p.separation:
            kinds["separation"] = separation.violations(p.separation, path)
        if p.max_acceleration < np.inf:
            excess = acceleration.violation(
                p.max_acceleration, path[:2], p.grid.dt, p.driver_velocities
            )
            kinds["acceleration"] = np.where(times[1:] == times[1], excess * p.grid.dt**2, 0.0)
        if p.limits_evaders:
            kinds["evaders"], kinds["min_distance"] = np.zeros((2, p.grid.steps))
            last = p.herd.x
            for nodes, x, _ in motion(p.herd, p.forces, p.grid, path, p.batch_size, p.seed):
                span, steps = (
                    slice(nodes.start - 1, nodes.stop),
                    slice(nodes.start - 1, nodes.stop - 1),
                )
                x, last, radii = (
                    np.concatenate([[last], x]),
                    x[-1],
                    p.ramp[span, None] * p.herd.radii,
                )
                kinds["evaders"][steps] = p.evader_zones.depths(x, times[span], radii)
                kinds["min_distance"][steps] = min_distance.violations(
                    p.min_distance, x, path[span], radii[1:]
                )
        return kinds


def _full(problem: Discrete) -> Discrete:
    count = len(problem.herd)
    return replace(problem, batch_size=count) if count <= ALL_TO_ALL else problem
