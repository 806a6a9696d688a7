"""How well a trajectory did: its cost, and how far it broke any limit."""

from types import SimpleNamespace

import numpy as np

from herd_solver.core.forces.setting import Setting
from herd_solver.core.formulas.formula import Formula
from herd_solver.core.geometry.units import Units
from herd_solver.core.residuals.subjects import Motion
from herd_solver.core.terms.table import LIMITS
from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.globe import Frame, Globe
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Model
from herd_solver.problem.own import OwnFunction
from herd_solver.problem.parameters import Cost
from herd_solver.problem.state import Trajectory
from herd_solver.problem.target import Target, TargetLike
from herd_solver.problem.team import TeamLike, team_of


class Violations(SimpleNamespace):
    """The most by which each limit was broken, and 0 where it was kept or not set.

    `drivers` is a driver's depth inside a keep-out zone or outside the arena, and `evaders` is an
    evader's depth in a hazard. `vars` has those that are named here, and any others that were set.
    """

    def __init__(
        self,
        speed: float = 0.0,
        drivers: float = 0.0,
        evaders: float = 0.0,
        min_distance: float = 0.0,
        **others: float,
    ) -> None:
        always = {"speed": speed, "drivers": drivers, "evaders": evaders}
        super().__init__(**always, min_distance=min_distance, **others)

    def __getattr__(self, name: str) -> float:
        if name not in (limit.name for limit in LIMITS):
            raise AttributeError(name)
        return 0.0


def cost_of(
    trajectory: Trajectory, target: TargetLike, cost: Cost = Cost(), frame: Frame = "plane"
) -> float:
    """The running cost, summed over every state but the last, and any terminal cost of that one."""
    target, cost = Target.of(target), checks.built("cost", Cost, cost)
    if (effort := cost.effort) == "auto":
        raise ProblemError("cost.effort", "expected a number: an answer's `stats` has the one used")
    if globe := Globe.of(frame, trajectory.evaders[0]):
        trajectory, target = globe.trajectory(trajectory), globe.target(target)
        cost = globe.cost(cost)
    dt, times = np.diff(trajectory.times), trajectory.times[:-1]
    rate = (
        cost.herd
        * (target.distances(trajectory.evaders[:-1], times, trajectory.ids) ** 2).mean(axis=1)
        + effort * _mean_square(np.diff(trajectory.drivers, axis=0)) / dt**2
        + cost.driver * _mean_square(trajectory.drivers[:-1] - target.at(times)[:, None])
    )
    running, terminal = (_own(cost.own(name), trajectory) for name in ("running", "terminal"))
    return float((rate + running[:-1]) @ dt + terminal[-1])


def _own(functions: list[OwnFunction], trajectory: Trajectory) -> Array:
    """The sum of a caller's own costs at each time, as a mean over the evaders."""
    times, count, d = trajectory.evaders.shape
    if not functions:
        return np.zeros(times)
    states = np.concatenate([trajectory.evaders, trajectory.velocities], axis=-1).reshape(-1, 2 * d)
    formula = Formula.of(functions, Units.callers(d), np.zeros(d), 1.0)
    return formula.values(states).reshape(times, count).mean(axis=1)  # type: ignore[no-any-return]


def violations_of(
    trajectory: Trajectory,
    limits: Limits,
    frame: Frame = "plane",
    *,
    driver_velocities: Array | None = None,
    team: TeamLike = None,
) -> Violations:
    """The most by which a trajectory breaks each limit, anywhere along its straight steps.

    The first state does not count, since no control can change it. Zones are where `limits` has
    them at the trajectory's first time. Given the `driver_velocities` before it, the first step's
    acceleration counts too.
    """
    limits = checks.built("limits", Limits, limits)
    if globe := Globe.of(frame, trajectory.evaders[0]):
        if driver_velocities is not None:
            driver_velocities = globe.flat_vectors(driver_velocities, trajectory.drivers[0])
        trajectory, limits = globe.trajectory(trajectory), globe.limits(limits)
    times, x, y = trajectory.times, trajectory.evaders, trajectory.drivers
    # The mean step, since Unix times are too coarse to difference one by one.
    step = float(times[-1] - times[0] + 2 * np.spacing(abs(times[-1]))) / (len(times) - 1)
    motion = Motion.of(times - times[0], step, y, driver_velocities)
    motion = motion.with_herd(x, trajectory.velocities, np.ones(x.shape[1]))
    units, team = Units.callers(x.shape[2]), team_of(team, *y.shape[1:])
    setting = Setting(Model(), x.shape[1], y.shape[1], units, limits, team)
    stated = (kind.of(setting) for kind in LIMITS)
    given = (limit for limit in stated if limit.binds or getattr(limits, limit.name, None))
    return Violations(**{limit.name: limit.violation(motion) for limit in given})


def _mean_square(vectors: Array) -> Array:
    result: Array = np.einsum("nid,nid->n", vectors, vectors) / vectors.shape[1]
    return result
