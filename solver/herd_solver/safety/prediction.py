"""A plan, and the limits that it is predicted to break."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from herd_solver.core.methods.descent import scaled
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.subjects import Motion
from herd_solver.core.terms.limit import DriverLimit, EvaderLimit, Limit
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import truest_batch

L = TypeVar("L", bound=Limit)
Broken = dict[Limit, Array]
"""For each limit that is broken, by how much in each step, as a length."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Safe velocities on the fine grid, and what they are predicted to do."""

    velocities: Array
    path: Array
    cost: float
    """The predicted cost, with the price of the evaders' limits."""
    _problem: OptimalControlProblem
    """The stated limits, on the shaped forces."""
    wanted: Array
    """The path that was asked for, before it was made safe."""

    @cached_property
    def by_drivers(self) -> Broken:
        """The drivers' limits that the plan breaks, the start itself aside.

        A plan whose motion diverges counts as breaking the top speed without bound.
        """
        p = self._problem
        if self.cost == np.inf:
            return {p[Speed]: np.full(len(self.velocities), np.inf)}
        if not (limits := p.every(DriverLimit)):
            return {}
        motion = Motion.of(p.grid.times, p.grid.dt, self.path, p.driver_velocities)
        return _broken(p, {limit: limit.violations(motion) for limit in limits})

    @cached_property
    def broken(self) -> Broken:
        """Every limit that the plan breaks, the evaders' too.

        It is worked out only when asked for, since most plans have already lost on their cost.
        """
        p, limits = self._problem, self._problem.every(EvaderLimit)
        if self.cost == np.inf or not (limits and len(p.herd)):
            return self.by_drivers
        sizes, x, v = {limit: np.zeros(p.grid.steps) for limit in limits}, p.herd.x, p.herd.v
        x, v = x[None], v[None]
        for nodes, later_x, later_v in p.motion(self.path):
            span = slice(nodes.start - 1, nodes.stop)
            x, v = np.concatenate([x[-1:], later_x]), np.concatenate([v[-1:], later_v])
            motion = Motion.of(p.grid.times[span], p.grid.dt, self.path[span], None)
            motion = motion.with_herd(x, v, p.herd.weights)
            radii = np.outer(p.ramp[span], p.herd.radii)
            for limit, each in sizes.items():
                each[span.start : span.stop - 1] = limit.residual.violations(motion, radii)
        return self.by_drivers | _broken(p, sizes)

    @property
    def violation(self) -> float:
        """The most by which the plan breaks any limit at any time."""
        return max((float(values.max()) for values in self.broken.values()), default=0.0)

    @property
    def breach(self) -> float:
        """The mean over the steps of the worst violation of the drivers' limits.

        Where the start already breaks a limit, this tells plans apart.
        """
        kinds = list(self.by_drivers.values())
        return float(np.max(kinds, axis=0).mean()) if kinds else 0.0

    @property
    def feasible(self) -> bool:
        return not self.broken

    def beats(self, other: "Plan", by: float = 0.0) -> bool:
        """Whether this plan is better than `other`.

        The drivers' limits come first. Between plans that are equal in those, the cost must be
        lower by the share `by`.
        """
        cheaper = self.cost < scaled(other.cost, 1 - by)
        if not other.by_drivers:
            return cheaper and not self.by_drivers
        return cheaper if self.breach == other.breach else self.breach < other.breach


def _broken(problem: OptimalControlProblem, sizes: dict[L, Array]) -> Broken:
    """The violations as lengths, without those so small that they are only rounding."""
    lengths = {limit: v * problem.grid.dt**limit.residual.of.order for limit, v in sizes.items()}
    return {limit: np.where(v > 1e-9, v, 0.0) for limit, v in lengths.items() if v.max() > 1e-9}


def in_full(problem: OptimalControlProblem) -> OptimalControlProblem:
    """The problem on which plans are predicted: with the full model, where that is cheap."""
    return replace(problem, batch_size=truest_batch(len(problem.herd), problem.batch_size))
