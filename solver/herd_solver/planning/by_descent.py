"""From nothing to a good plan with gradients alone: the `lbfgs` and `gd` methods."""

from dataclasses import replace

from herd_solver.compiled.packs import LANES
from herd_solver.horizon.discrete import Discrete
from herd_solver.methods.clock import Clock
from herd_solver.multistart.search import multistart
from herd_solver.objective.sweep import Objective
from herd_solver.planning.attempt import Attempt
from herd_solver.planning.descents import Descents, InitialGuess
from herd_solver.planning.prediction import NOISE, Judge, Plan
from herd_solver.planning.setup import Setup
from herd_solver.problem.checks import Array
from herd_solver.problem.settings import Method, Settings
from herd_solver.problem.solution import Status
from herd_solver.reduction.coarsening import planning_grid, softened

_UNBATCHED = 48
"""Up to this many evaders are planned all-to-all when they have limits.

The cost is a mean, in which the batches' noise cancels. A limit binds the one evader that the
noise has thrown farthest, and the descent then wastes itself on that noise. Nor does the noise
cancel before a lone driver, who balances the herd like a stick. A herd that fits in one pack is
always planned all-to-all, since batches would save nothing.
"""


def by_descent(
    setup: Setup, settings: Settings, judge: Judge, clock: Clock
) -> tuple[Attempt, InitialGuess | None]:
    """The best plan by the deadline, and the descent that led to it, if one did."""
    method: Method = "gd" if settings.method == "gd" else "lbfgs"
    problem, before, stats = setup.reduced, clock.elapsed, {}
    given = judge(problem.still if setup.warm is None else setup.warm)
    warm = None if setup.warm is None else given.path
    # For judging the result, its limits too, and answering.
    reserve = (4 if problem.limits_evaders else 2) * (clock.elapsed - before)

    cut_short = setup.cut_short
    if method == "gd" and warm is not None:
        starts = [warm]
    else:
        found = multistart(problem, warm, clock.part(0.5, reserve))
        problem, starts, stats["scouting"] = found.problem, found.paths, found.stats
        cut_short |= found.cut_short

    descents = Descents(method, judge, clock.part(1.0, reserve), stats)
    if method == "lbfgs":
        problem = _unbatched(problem)
        if warm is not None:
            descents = replace(descents, patience=problem.job.budget.patience)
        elif problem.references:  # The race is too rough to rank the ways round an obstacle.
            descents = replace(descents, thorough=True)
    attempt, guess = descents.best(_initial_guess(problem, path, settings) for path in starts)
    if cut_short:
        attempt = replace(attempt, status=Status.DEADLINE)
    outdone = False
    for name, path in ("standing still", setup.reduced.still), ("the warm start", warm):
        if path is not None and (rival := _better(path, attempt.plan, guess, judge)):
            status = Status.DEADLINE if attempt.status == Status.DEADLINE else Status.NOT_CONVERGED
            remark = f"The descent found nothing better than {name}, so that is the plan."
            attempt, outdone = replace(attempt, plan=rival, status=status, remark=remark), True
    return attempt, None if outdone else guess


def _unbatched(problem: Discrete) -> Discrete:
    noise_hurts = problem.limits_evaders or len(problem.drivers) == 1
    few = len(problem.herd) <= (_UNBATCHED if noise_hurts else LANES)
    return replace(problem, batch_size=len(problem.herd)) if few else problem


def _better(path: Array, plan: Plan, guess: InitialGuess, judge: Judge) -> Plan | None:
    """The plan of a path that took no optimising, if it should stand in for the descent's.

    Pushing is unstable, so far ahead a good plan can fall apart on the judge's finer grid. Where
    only its start will be applied, it has to lose on the planner's own model too.
    """
    value, problem = guess.objective.value, guess.problem
    to_beat = plan.cost if problem.job.open_loop else value(guess.path)
    if not (plan.by_drivers or value(path[problem.grid.nodes]) < to_beat):
        return None
    rival = judge(path)
    return rival if rival.beats(plan, by=NOISE) else None


def _initial_guess(problem: Discrete, path: Array, settings: Settings) -> InitialGuess:
    """From a path on the fine grid. `gd` plans on the problem as it is, as in the paper."""
    if settings.method != "gd":
        grid = planning_grid(problem, path) if settings.coarse_grid else problem.grid
        problem = softened(replace(problem, grid=grid))
    return InitialGuess(problem, Objective.of(problem), path[problem.grid.nodes])
