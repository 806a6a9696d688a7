"""From nothing to a good plan with gradients alone: the `lbfgs` and `gd` methods."""

from dataclasses import replace
from typing import Any

from herd_solver.compiled.packs import LANES
from herd_solver.horizon.discrete import Discrete
from herd_solver.methods.clock import Clock
from herd_solver.methods.multipliers import Accuracy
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

_ACCURACY = Accuracy(gain=1e-7, violation=1e-2, gap=3e-4)
_IN_A_LOOP = Accuracy(gain=1e-5, violation=3e-2, gap=1e-3)
"""The next step goes on from this plan, long before most of it is applied."""

_HEMMED_IN = Accuracy(gain=1e-4, violation=3e-2, gap=1e-2)
"""Likewise among limits on evaders, whose margins cost far more than the last digits bring."""

_ROUGH = Accuracy(gain=3e-4, violation=1e-2, gap=3e-3)
"""For a herd that wanders, and so undoes finer gains within one τ."""

_UNBATCHED = 48
"""Up to this many evaders are planned all-to-all when they have limits.

The cost is a mean, in which the batches' noise cancels. A limit binds the one evader that the
noise has thrown farthest, and the descent then wastes itself on that noise. Nor does the noise
cancel under a top speed, which it uses up, or before a lone driver, who balances the herd like a
stick. A herd that fits in one pack is always planned all-to-all, since batches would save nothing.
"""

_PATIENCE = 600
"""Evaluations for a warm step, ten times the usual. What is left undone, the next step takes up."""

_WILD = 1e3
"""A warm start that costs this many times more than standing still is ignored."""


def by_descent(
    setup: Setup, settings: Settings, judge: Judge, clock: Clock
) -> tuple[Attempt, InitialGuess | None]:
    """The best plan by the deadline, and the descent that led to it, if one did."""
    method: Method = "gd" if settings.method == "gd" else "lbfgs"
    problem = setup.reduced
    before = clock.elapsed
    rivals = [still := judge(problem.still)]
    # For judging the result, its limits too, and answering.
    reserve = (4 if problem.limits_evaders else 2) * (clock.elapsed - before)
    stats: dict[str, Any] = {}

    warm = None
    if setup.warm is not None and (given := judge(setup.warm)).cost < _WILD * still.cost:
        warm, rivals = given.path, [given, *rivals]

    cut_short = setup.cut_short
    if method == "gd" and warm is not None:
        starts = [warm]
    else:
        found = multistart(problem, warm, clock.part(0.5, reserve))
        problem, starts = found.problem, found.paths
        cut_short |= found.cut_short
        stats["scouting"] = found.stats
        saturated = problem.forces.has_top_speed and problem.forces.has_pairs
        noise_hurts = problem.limits_evaders or saturated or len(problem.drivers) == 1
        if method == "lbfgs" and len(problem.herd) <= (_UNBATCHED if noise_hurts else LANES):
            problem = replace(problem, batch_size=len(problem.herd))

    guesses = (_initial_guess(problem, path, settings) for path in starts)
    descents = Descents(method, _accuracy(problem), judge, clock.part(1.0, reserve), stats)
    if method == "lbfgs" and warm is not None and problem.replanned:
        descents = replace(descents, patience=_PATIENCE)
    elif method == "lbfgs" and warm is None and problem.references:
        descents = replace(descents, thorough=True)  # The race is too rough to rank ways round.
    attempt, guess = descents.best(guesses)
    if cut_short:
        attempt = replace(attempt, status=Status.DEADLINE)
    if better := [one for one in rivals if _is_better(one, attempt, guess, setup.open_loop)]:
        rival = better[0] if better[0].beats(better[-1]) else better[-1]
        return _outdone(attempt, rival, still), None
    return attempt, guess


def _outdone(attempt: Attempt, rival: Plan, still: Plan) -> Attempt:
    """With the plan that stands in for the descent's."""
    status = Status.DEADLINE if attempt.status == Status.DEADLINE else Status.NOT_CONVERGED
    kept = "standing still" if rival is still else "the warm start"
    remark = f"The descent found nothing better than {kept}, so that is the plan."
    return replace(attempt, plan=rival, status=status, remark=remark)


def _accuracy(problem: Discrete) -> Accuracy:
    if problem.scales.wander:
        return _ROUGH
    if not problem.replanned:
        return _ACCURACY
    return _HEMMED_IN if problem.limits_evaders else _IN_A_LOOP


def _is_better(rival: Plan, attempt: Attempt, guess: InitialGuess, open_loop: bool) -> bool:
    """Whether a plan that took no optimising should stand in for the descent's."""
    problem = guess.problem
    # A rendezvous is worth a little cost.
    lenient = problem.weights.rendezvous or attempt.status == Status.CONVERGED
    if not rival.beats(attempt.plan, by=NOISE if lenient else 0.0):
        return False
    if open_loop or rival.breach < attempt.plan.breach:
        return True
    # Pushing is unstable, so far ahead a good plan can fall apart on the judge's finer grid. Only
    # its start will be applied, so the planner's own model has to agree.
    return guess.objective.value(rival.path[problem.grid.nodes]) < guess.objective.value(guess.path)


def _initial_guess(problem: Discrete, path: Array, settings: Settings) -> InitialGuess:
    """From a path on the fine grid. `gd` plans on the problem as it is, as in the paper."""
    if settings.method != "gd":
        grid = planning_grid(problem, path) if settings.coarse_grid else problem.grid
        problem = softened(replace(problem, grid=grid))
    return InitialGuess(problem, Objective.of(problem), path[problem.grid.nodes])
