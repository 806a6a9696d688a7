"""From nothing to a good plan with gradients alone: the `lbfgs` and `gd` methods."""

from dataclasses import replace

from herd_solver.core.clock import Clock
from herd_solver.core.compiled.packs import LANES
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.coarsening import for_ipopt, planning_grid, softened
from herd_solver.planner.descents import Descents, InitialGuess
from herd_solver.planner.evaluator import NOISE, Evaluator
from herd_solver.planner.multistart.search import multistart
from herd_solver.problem.checks import Array
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Status
from herd_solver.tasks.formulation import HerdingProblem
from herd_solver.tasks.shaping.tracking import Tracking
from herd_solver.tasks.strategy import Strategy

_UNBATCHED = 48
"""Up to this many evaders are planned all-to-all when they have limits.

The cost is a mean, in which the batches' noise cancels. A limit binds the one evader that the
noise has thrown farthest, and the descent then wastes itself on that noise. Nor does the noise
cancel before a lone driver, who balances the herd like a stick. A herd that fits in one pack is
always planned all-to-all, since batches would save nothing.
"""


def by_descent(
    herding: HerdingProblem,
    reduced: OptimalControlProblem,
    settings: Settings,
    evaluator: Evaluator,
    clock: Clock,
) -> tuple[Attempt, InitialGuess]:
    """The best plan by the deadline, and its path on the problem of the descent."""
    method = settings.descent
    problem, stats = reduced, {}
    strategy = herding.outlook.strategy
    strategy = for_ipopt(strategy, reduced) if settings.method == "ipopt" else strategy
    given, each = evaluator.rehearsed(
        problem.still if herding.warm is None else herding.warm, clock
    )
    warm = None if herding.warm is None else given
    # Time is kept back to evaluate the result, to check its limits, and to answer.
    reserve = (4 if problem.every(EvaderLimit) else 2) * each

    cut_short = herding.outlook.cut_short
    if method == "gd" and warm is not None:
        starts = iter([warm])
    else:
        found = multistart(problem, strategy, settings.seed, warm, clock.part(0.5, reserve))
        problem, starts, stats["scouting"] = found.problem, found.paths, found.stats
        cut_short |= found.cut_short

    descents = Descents(
        method, strategy, evaluator, clock.part(1.0, reserve), stats, from_guesses=warm is None
    )
    if method == "lbfgs":
        problem = _unbatched(problem)
        if warm is not None:
            descents = replace(descents, total_evaluations=strategy.budget.warm_evaluations)
        elif problem[Tracking].references:
            # The race is too rough to rank the ways round an obstacle.
            descents = replace(descents, thorough=True)
    attempt, guess = descents.best(
        _initial_guess(problem, strategy, path, settings) for path in starts
    )
    if cut_short:
        attempt = replace(attempt, status=Status.DEADLINE)
    rivals = {"standing still": reduced.still}
    if warm is not None:
        rivals["the warm start"] = warm
    return _unless_outdone(attempt, guess, rivals, evaluator, strategy.applied_whole)


def _unbatched(problem: OptimalControlProblem) -> OptimalControlProblem:
    """The problem with all-to-all forces in place of batches, if it has few enough evaders."""
    noise_hurts = problem.every(EvaderLimit) or len(problem.drivers) == 1
    few = len(problem.herd) <= (_UNBATCHED if noise_hurts else LANES)
    return replace(problem, batch_size=len(problem.herd)) if few else problem


def _unless_outdone(
    attempt: Attempt,
    guess: InitialGuess,
    rivals: dict[str, Array],
    evaluator: Evaluator,
    applied_whole: bool,
) -> tuple[Attempt, InitialGuess]:
    """The descent's attempt, unless a path that took no optimising is safer or cheaper.

    Pushing is unstable, so far ahead a good plan can fall apart on the evaluator's finer grid.
    So unless it is `applied_whole`, a rival has to be cheaper on the planner's own model too.
    """
    value, problem = guess.objective.value, guess.problem
    to_beat = attempt.plan.cost if applied_whole else value(guess.path)
    status = Status.DEADLINE if attempt.status == Status.DEADLINE else Status.NOT_CONVERGED
    for name, path in rivals.items():
        promising = value(path[problem.grid.nodes]) < to_beat
        if not (promising or attempt.plan.by_drivers):
            continue
        rival = evaluator(path)
        if rival.breach < attempt.plan.breach or (promising and rival.beats(attempt.plan, NOISE)):
            remark = f"The descent found nothing better than {name}, so that is the plan."
            attempt = replace(attempt, plan=rival, status=status, remark=remark)
            guess = replace(guess, path=path[problem.grid.nodes])
    return attempt, guess


def _initial_guess(
    problem: OptimalControlProblem, strategy: Strategy, path: Array, settings: Settings
) -> InitialGuess:
    """A descent's start, from a path on the fine grid.

    `gd` plans on the problem as it is, as in the paper. The other methods get a softened one.
    """
    if settings.method != "gd":
        grid = planning_grid(problem, strategy, path) if settings.coarse_grid else problem.grid
        problem = softened(replace(problem, grid=grid))
    return InitialGuess(problem, Objective(problem), path[problem.grid.nodes])
