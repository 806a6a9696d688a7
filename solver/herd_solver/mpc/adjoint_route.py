"""From nothing to a good plan with gradients alone: the `lbfgs` and `gd` methods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from typing import Any

from herd_solver.compiled.packs import LANES
from herd_solver.methods.clock import Clock
from herd_solver.methods.descent import Descent, Outcome
from herd_solver.methods.gd import gd
from herd_solver.methods.lbfgs import lbfgs
from herd_solver.methods.multipliers import Accuracy, within_limits
from herd_solver.model.discrete import Discrete
from herd_solver.model.objective import Objective
from herd_solver.mpc.attempt import Attempt
from herd_solver.mpc.coarsening import planning_grid, softened
from herd_solver.mpc.prediction import Judge, Plan
from herd_solver.mpc.scouting import scout
from herd_solver.mpc.start import Start
from herd_solver.problem.checks import Array
from herd_solver.problem.settings import Method, Settings
from herd_solver.problem.solution import Status

_ACCURACY = Accuracy(gain=1e-7, violation=1e-2, gap=3e-4)
_ROUGH = Accuracy(gain=3e-4, violation=1e-2, gap=3e-3)
"""For a herd that wanders, and so undoes finer gains within one τ."""

_MARGIN = 0.1
"""What evaders first keep clear of their limits, in repulsion ranges."""

_UNBATCHED = 48
"""Up to this many evaders are planned all-to-all when a limit presses on them.

The cost is a mean, in which the batches' noise cancels. A limit binds the one evader that the
noise has thrown farthest, and the descent then wastes itself on that noise. Nor does the noise
cancel under a top speed, which it uses up. A herd that fits in one pack is always planned
all-to-all, since batches would save nothing.
"""

_WILD = 1e3
"""A warm start that costs this many times more than standing still is ignored."""

_TRIES = 4
_LBFGS_EVALUATIONS, _GD_EVALUATIONS = 1500, 100_000
_STATUS = {Outcome.CONVERGED: Status.CONVERGED, Outcome.OUT_OF_TIME: Status.DEADLINE}


@dataclass(frozen=True, eq=False)
class Seed:
    """A path on a planner's grid, with the objective that holds its multipliers."""

    problem: Discrete
    objective: Objective
    path: Array


def adjoint_route(
    begun: Start, settings: Settings, judge: Judge, clock: Clock
) -> tuple[Attempt, Seed | None]:
    """The best plan by the deadline, and the descent that led to it, if one did."""
    method: Method = "gd" if settings.method == "gd" else "lbfgs"
    problem = replace(begun.planned, margin=_MARGIN * begun.planned.reach)
    before = clock.elapsed
    last_resort = judge(problem.still)
    reserve = 2 * (clock.elapsed - before)  # For judging the result, and answering.
    stats: dict[str, Any] = {}

    warm = None
    if begun.warm is not None and (given := judge(begun.warm)).cost < _WILD * last_resort.cost:
        warm, last_resort = given.path, given if given.beats(last_resort) else last_resort

    cut_short = begun.cut_short
    if method == "gd" and warm is not None:
        starts = [warm]
    else:
        scouted = scout(problem, warm, clock.part(0.5, reserve))
        problem, starts = scouted.problem, scouted.paths
        cut_short |= scouted.cut_short
        stats["scouting"] = scouted.stats
        noise_hurts = scouted.pressed or (problem.forces.has_top_speed and problem.forces.has_pairs)
        if method == "lbfgs" and len(problem.herd) <= (_UNBATCHED if noise_hurts else LANES):
            problem = replace(problem, batch_size=len(problem.herd))

    seeds = (_seed(problem, path, settings) for path in starts)
    tries = list(islice(_tries(seeds, method, judge, clock.part(1.0, reserve), stats), _TRIES))
    attempt, seed = reduce(lambda old, new: new if new[0].plan.beats(old[0].plan) else old, tries)
    if cut_short := cut_short or tries[-1][0].status == Status.DEADLINE:
        attempt = replace(attempt, status=Status.DEADLINE)
    if not _is_better(last_resort, attempt, seed, begun.open_loop):
        return attempt, seed
    status = Status.DEADLINE if cut_short else Status.NOT_CONVERGED
    kept = "standing still" if warm is None or last_resort is not given else "the warm start"
    remark = f"The descent found nothing better than {kept}, so that is the plan."
    return replace(attempt, plan=last_resort, status=status, remark=remark), None


def _is_better(rival: Plan, attempt: Attempt, seed: Seed, open_loop: bool) -> bool:
    """Whether a plan that took no optimising should stand in for the descent's."""
    problem = seed.problem
    # A rendezvous is worth a little cost. And a converged plan may lose, by the batches' noise, to
    # a start that was already optimal.
    lenient = problem.weights.rendezvous or attempt.status == Status.CONVERGED
    if not rival.beats(attempt.plan, by=0.02 if lenient else 0.0):
        return False
    if open_loop or rival.mean_violation < attempt.plan.mean_violation:
        return True
    # Pushing is unstable, so far ahead a good plan can fall apart on the judge's finer grid. Only
    # its start will be applied, so the planner's own model has to agree.
    return seed.objective.value(rival.path[problem.grid.nodes]) < seed.objective.value(seed.path)


def _seed(problem: Discrete, path: Array, settings: Settings) -> Seed:
    """From a path on the fine grid. `gd` plans on the problem as it is, as in the paper."""
    if settings.method != "gd":
        grid = planning_grid(problem, path) if settings.coarse_grid else problem.grid
        problem = softened(replace(problem, grid=grid))
    return Seed(problem, Objective.of(problem), path[problem.grid.nodes])


def _tries(
    seeds: Iterator[Seed], method: Method, judge: Judge, clock: Clock, stats: dict[str, Any]
) -> Iterator[tuple[Attempt, Seed]]:
    """One descent after another, until a prediction keeps the limits."""
    for seed in seeds:
        first_margin = seed.problem.margin
        while True:
            attempt, seed = _descend(seed, method, judge, clock, stats)
            yield attempt, seed
            if attempt.plan.feasible or attempt.status == Status.DEADLINE:
                return
            # A small violation is the planner's model error, and a wider margin mends it. A large
            # one means a wrong basin.
            if attempt.plan.violation >= 2 * seed.problem.margin:
                break
            seed = _widened(seed, 1.5 * attempt.plan.violation + 0.25 * first_margin)


def _widened(seed: Seed, by: float) -> Seed:
    """The same grid, batches and multipliers, so that the model's error stays the same."""
    problem = replace(seed.problem, margin=seed.problem.margin + by)
    objective = Objective.of(problem)
    objective.penalties.take_over(seed.objective.penalties)
    return Seed(problem, objective, seed.path)


def _descend(
    seed: Seed, method: Method, judge: Judge, clock: Clock, stats: dict[str, Any]
) -> tuple[Attempt, Seed]:
    """Run `method` from `seed`, and add its figures to `stats`."""
    problem, objective, reason = seed.problem, seed.objective, None

    def run(method: Method, path: Array) -> Descent:
        before = clock.elapsed

        def descend(path: Array, tolerance: float) -> Descent:
            if method == "gd":  # It has the paper's stopping rule instead of a tolerance.
                return gd(objective, path, _GD_EVALUATIONS, clock)
            return lbfgs(objective, path, tolerance, _LBFGS_EVALUATIONS, clock)

        descent = within_limits(
            descend, objective, path, _ROUGH if problem.scales.wander else _ACCURACY
        )
        _record(stats, method, seed, descent, clock.elapsed - before)
        return descent

    descent = run(method, seed.path)
    if method == "lbfgs" and descent.outcome == Outcome.BROKE_DOWN:
        method, reason = "gd", "The line search of L-BFGS broke down, so gd carried on."
        descent = run(method, descent.path)
    plan = judge(problem.refined(descent.path, judge.problem.grid))
    status = _STATUS.get(descent.outcome, Status.NOT_CONVERGED)
    return Attempt(plan, method, status, stats, reason), replace(seed, path=descent.path)


def _record(
    stats: dict[str, Any], method: Method, seed: Seed, descent: Descent, seconds: float
) -> None:
    """Counts and time add up over a method's runs. The sizes are those of its last."""
    earlier = stats.get(method, {})
    spent = {
        "runs": 1,
        "iterations": descent.iterations,
        "evaluations": descent.evaluations,
        "time_ms": 1e3 * seconds,
    }
    problem, length = seed.problem, seed.problem.units.length
    stats[method] = {name: earlier.get(name, 0) + value for name, value in spent.items()} | {
        "evaders": len(problem.herd),
        "batch_size": seed.objective.system.batches.size,
        "steps": problem.grid.steps,
        "softening": length * problem.forces.cohesion.softening2**0.5,
        "margin": length * problem.margin if problem.limits_evaders else 0.0,
    }
