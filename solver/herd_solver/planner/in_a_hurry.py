"""The answer when there is no time to optimise at all."""

import numpy as np

from herd_solver.core.clock import Clock
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.planner.multistart.search import multistart
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Approximation, Status
from herd_solver.tasks.formulation import HerdingProblem


def in_a_hurry(
    herding: HerdingProblem,
    problem: OptimalControlProblem,
    settings: Settings,
    evaluator: Evaluator,
) -> Attempt:
    """The warm start, or else the best of a few guesses, unless standing still is better."""
    path, stats = herding.warm, {}
    if path is None or np.allclose(path, path[-1]):  # A warm start that stands still is spent.
        found = multistart(problem, herding.outlook.strategy, settings.seed, None, Clock(0.0))
        path, stats["scouting"] = next(found.paths), found.stats
    plan = evaluator(path)
    # A race has already compared its guesses with standing still, but only by their cost.
    if not stats or not plan.feasible:
        still = evaluator(problem.still)
        plan = still if still.beats(plan) else plan
    guessed = Approximation("not_optimised", "There was no time to optimise: the plan is a guess.")
    return Attempt(
        plan, evaluator, settings.descent, Status.DEADLINE, stats, approximations=(guessed,)
    )
