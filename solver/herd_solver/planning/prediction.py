"""The judge of plans: each is made safe, then rolled out on the request's own `dt` and forces."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from herd_solver.horizon.discrete import Discrete
from herd_solver.limits import acceleration, herd_speed, min_distance, separation
from herd_solver.model.dynamics import motion
from herd_solver.objective.sweep import Objective
from herd_solver.planning.feedback import with_feedback
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import truest_batch
from herd_solver.safety.filter import safe_velocities
from herd_solver.shaping.caution import for_the_prediction

NOISE = 0.02
"""The share of its cost by which a converged plan may lose to another, and still stand: the
planner's batches and grid are not the judge's."""

Violations = dict[str, Array]
"""In each step, as lengths, of each kind that there is."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Safe velocities on the fine grid, and what they are predicted to do."""

    velocities: Array
    path: Array
    cost: float
    """With the price of the evaders' limits."""
    _shaped: Discrete

    @cached_property
    def by_drivers(self) -> Violations:
        if self.cost == np.inf:
            return {"motion": np.full(len(self.velocities), np.inf)}
        return _real(_by_drivers(self._shaped, self.path))

    @cached_property
    def broken(self) -> Violations:
        """Most plans lose on their cost, and the evaders' limits need never be looked at."""
        if self.cost == np.inf or not self._shaped.limits_evaders:
            return self.by_drivers
        return self.by_drivers | _real(_by_evaders(self._shaped, self.path))

    @property
    def violation(self) -> float:
        """The worst, of any limit at any time."""
        return max((float(values.max()) for values in self.broken.values()), default=0.0)

    @property
    def breach(self) -> float:
        """Of the drivers' limits, over time. Where the start breaks one, this tells plans apart."""
        kinds = list(self.by_drivers.values())
        return float(np.max(kinds, axis=0).mean()) if kinds else 0.0

    @property
    def feasible(self) -> bool:
        return not self.broken

    def beats(self, other: "Plan", by: float = 0.0) -> bool:
        """The drivers' limits come first. Then the cost must be lower `by` that ratio."""
        cheaper = self.cost < (1 - by) * other.cost
        if not other.by_drivers:
            return cheaper and not self.by_drivers
        return cheaper if self.breach == other.breach else self.breach < other.breach


class Judge:
    """It ranks and predicts plans in `shaped`, and reports their cost in `stated`."""

    def __init__(self, stated: Discrete, shaped: Discrete) -> None:
        self.stated = _full(stated)
        self._plain = not shaped.tracking and all(
            getattr(shaped, name) is getattr(stated, name)
            for name in ("weights", "region", "forces", "caution")
        )
        self._shaped = _full(for_the_prediction(shaped))
        self._objective = Objective.of(self._shaped, penalised=False)

    def cost(self, plan: Plan) -> float:
        """In the problem as it was asked."""
        if self._plain:
            return plan.cost
        return Objective.of(self.stated, penalised=False).value(plan.path)

    def __call__(self, path: Array) -> Plan:
        """The plan that follows `path`, which is on the fine grid."""
        problem = self.stated
        velocities = safe_velocities(problem, path)
        path = problem.grid.path(problem.drivers, velocities)
        cost = self._objective.value(path)
        return Plan(velocities, path, cost if np.isfinite(cost) else np.inf, self._shaped)

    def refined(self, reduced: Discrete, path: Array) -> Plan:
        """The plan that follows a planner's `path`, which is on the grid of `reduced`."""
        plan = self(reduced.refined(path, self.stated.grid))
        if plan.feasible or reduced.job.one_by_one:
            return plan
        steadier = self(with_feedback(reduced, path, self._shaped))
        return steadier if steadier.beats(plan) else plan


def _real(kinds: Violations) -> Violations:
    """An agent right on a limit is within rounding of it."""
    return {kind: np.where(v > 1e-9, v, 0.0) for kind, v in kinds.items() if v.max() > 1e-9}


def _by_drivers(p: Discrete, path: Array) -> Violations:
    """The start itself cannot be helped."""
    times = p.grid.times
    kinds = {"drivers": p.driver_zones.depths(path, times)}
    if p.separation:
        kinds["separation"] = separation.violations(p.separation, path)
    if p.max_acceleration < np.inf:
        excess = acceleration.violation(
            p.max_acceleration, path[:2], p.grid.dt, p.driver_velocities
        )
        kinds["acceleration"] = np.where(times[1:] == times[1], excess * p.grid.dt**2, 0.0)
    return kinds


def _by_evaders(p: Discrete, path: Array) -> Violations:
    hazards, nearness, haste = np.zeros((3, p.grid.steps))
    last = p.herd.x
    for nodes, x, v in motion(p.herd, p.forces, p.grid, path, p.batch_size, p.seed):
        span, steps = slice(nodes.start - 1, nodes.stop), slice(nodes.start - 1, nodes.stop - 1)
        x, last, radii = np.concatenate([[last], x]), x[-1], p.ramp[span, None] * p.herd.radii
        hazards[steps] = p.hazards.depths(x, p.grid.times[span], radii)
        nearness[steps] = min_distance.violations(p.min_distance, x, path[span], radii[1:])
        haste[steps] = p.grid.dt * herd_speed.violations(p.max_herd_speed, v)
    return {"evaders": hazards, "min_distance": nearness, "herd_speed": haste}


def _full(problem: Discrete) -> Discrete:
    return replace(problem, batch_size=truest_batch(len(problem.herd), problem.batch_size))
