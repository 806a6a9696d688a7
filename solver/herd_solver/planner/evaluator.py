"""The judge of plans: each is made safe, then rolled out on the request's own `dt` and forces."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from herd_solver.core.methods.descent import scaled
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.subjects import Motion
from herd_solver.core.terms.acceleration import refined
from herd_solver.core.terms.limit import DriverLimit, EvaderLimit, Limit
from herd_solver.core.terms.speed import Speed
from herd_solver.planner.feedback import with_feedback
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import truest_batch
from herd_solver.safety.filter import safe_velocities
from herd_solver.tasks.shaping.caution import forgiving

NOISE = 0.02
"""The share of its cost by which a converged plan may lose to another, and still stand: the
planner's batches and grid are not the judge's."""

L = TypeVar("L", bound=Limit)
Violations = dict[Limit, Array]
"""In each step, as lengths, of each limit that is broken."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Safe velocities on the fine grid, and what they are predicted to do."""

    velocities: Array
    path: Array
    cost: float
    """With the price of the evaders' limits."""
    _problem: OptimalControlProblem
    """The stated limits, on the shaped forces."""

    @cached_property
    def by_drivers(self) -> Violations:
        """The start itself cannot be helped. A motion that diverges keeps no limit."""
        p = self._problem
        if self.cost == np.inf:
            return {p[Speed]: np.full(len(self.velocities), np.inf)}
        if not (limits := p.every(DriverLimit)):
            return {}
        motion = Motion.of(p.grid.times, p.grid.dt, self.path, p.driver_velocities)
        return _broken(p, {limit: limit.violations(motion) for limit in limits})

    @cached_property
    def broken(self) -> Violations:
        """Most plans lose on their cost, and the evaders' limits need never be looked at."""
        p, limits = self._problem, self._problem.every(EvaderLimit)
        if self.cost == np.inf or not limits:
            return self.by_drivers
        sizes, x, v = {limit: np.zeros(p.grid.steps) for limit in limits}, p.herd.x, p.herd.v
        x, v = x[None], v[None]
        for nodes, later_x, later_v in p.motion(self.path):
            span = slice(nodes.start - 1, nodes.stop)
            x, v = np.concatenate([x[-1:], later_x]), np.concatenate([v[-1:], later_v])
            motion = Motion.of(p.grid.times[span], p.grid.dt, self.path[span], None)
            motion, radii = (
                motion.with_herd(x, v, p.herd.weights),
                np.outer(p.ramp[span], p.herd.radii),
            )
            for limit, each in sizes.items():
                each[span.start : span.stop - 1] = limit.residual.violations(motion, radii)
        return self.by_drivers | _broken(p, sizes)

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
        cheaper = self.cost < scaled(other.cost, 1 - by)
        if not other.by_drivers:
            return cheaper and not self.by_drivers
        return cheaper if self.breach == other.breach else self.breach < other.breach


class Evaluator:
    """It ranks and predicts plans in `shaped`, and reports their cost in `stated`."""

    def __init__(self, stated: OptimalControlProblem, shaped: OptimalControlProblem) -> None:
        self.stated, self._plain = _full(stated), shaped is stated
        self._shaped = self.stated if self._plain else _full(shaped.replacing(*forgiving(shaped)))
        self._objective = Objective(self._shaped, penalised=False, values=True)
        self._predicted = replace(self.stated, forces=shaped.forces)

    def cost(self, plan: Plan) -> float:
        """In the problem as it was asked."""
        return (
            plan.cost
            if self._plain
            else Objective(self.stated, penalised=False, values=True).value(plan.path)
        )

    def __call__(self, path: Array) -> Plan:
        """The plan that follows `path`, which is on the fine grid."""
        return self.predicted(safe_velocities(self.stated, path))

    def predicted(self, velocities: Array) -> Plan:
        """The plan with exactly these velocities, which have passed the safety filter."""
        path = self.stated.grid.path(self.stated.drivers, velocities)
        cost = self._objective.value(path)
        return Plan(velocities, path, cost if np.isfinite(cost) else np.inf, self._predicted)

    def refined(self, reduced: OptimalControlProblem, path: Array, feedback: bool) -> Plan:
        """The plan that follows a planner's `path`, which is on the grid of `reduced`.

        If that breaks a limit, it may be played again with `feedback`, and the better one stands.
        """
        plan = self(refined(reduced, path, self.stated.grid))
        if plan.feasible or not feedback:
            return plan
        steadier = self(with_feedback(reduced, path, self._shaped))
        return steadier if steadier.beats(plan) else plan


def _broken(problem: OptimalControlProblem, sizes: dict[L, Array]) -> Violations:
    """An agent right on a limit is within rounding of it."""
    lengths = {limit: v * problem.grid.dt**limit.residual.of.order for limit, v in sizes.items()}
    return {limit: np.where(v > 1e-9, v, 0.0) for limit, v in lengths.items() if v.max() > 1e-9}


def _full(problem: OptimalControlProblem) -> OptimalControlProblem:
    return replace(problem, batch_size=truest_batch(len(problem.herd), problem.batch_size))
