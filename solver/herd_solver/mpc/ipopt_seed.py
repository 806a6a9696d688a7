"""The problem that IPOPT gets, and where it starts.

Its time grows faster than the square of the evaders, and one of its iterations costs as much as
hundreds of gradients. So it gets few representatives, and a start from which little is left to do.
"""

import math
from dataclasses import replace
from functools import partial

from herd_solver.methods.clock import Clock
from herd_solver.methods.descent import Descent
from herd_solver.methods.lbfgs import lbfgs
from herd_solver.methods.multipliers import Accuracy, within_limits
from herd_solver.model.discrete import Discrete
from herd_solver.model.objective import Objective
from herd_solver.mpc.descents import Seed
from herd_solver.mpc.reduction import reduced
from herd_solver.problem.settings import Settings

_POLISH, _POLISH_EVALUATIONS = Accuracy(gain=1e-11, violation=1e-4, gap=1e-6), 600

_IN_BATCHES, _ALL_TO_ALL, _ANCHORED = 12, 8, 6
"""Representatives. They grow in proportion, if more are asked for than by default."""

_LEAST_BATCH = 4
"""The noise of pairs would cost so few evaders 0.3 %."""

_FRAGILE_STEPS = 95
"""A longer grid has an end at which hardly anything matters."""


def for_ipopt(problem: Discrete, settings: Settings) -> tuple[Discrete, bool]:
    """Its problem, and whether it should stay near its seed: see `Anchor`.

    Few representatives cannot tell where the herd's edge touches a limit, and a herd that wanders
    is planned only roughly.
    """
    count, scale = len(problem.herd), math.inf
    if settings.representatives and settings.batch_size < problem.herd.population:
        scale = max(settings.representatives / (Settings.representatives or 1), 1.0)
    whole = problem.batch_size >= count
    most = scale * (_ALL_TO_ALL if whole else _IN_BATCHES)
    hemmed_in = problem.limits_evaders and (problem.replanned or count > most)
    if anchored := bool(hemmed_in or problem.scales.wander or problem.grid.steps > _FRAGILE_STEPS):
        most, whole = scale * _ANCHORED, True
    if count > most:
        herd = reduced(problem, round(most)).herd
        herd = replace(herd, radii=0 * herd.radii)  # The seed keeps the real herd clear already.
        size = len(herd) if whole else max(problem.batch_size, _LEAST_BATCH)
        problem = replace(problem, herd=herd, batch_size=size)
    return problem, anchored


def carried_over(seed: Seed, problem: Discrete) -> Seed:
    """To a problem that differs at most in its herd."""
    if problem is seed.problem:
        return seed
    objective = Objective.of(problem)
    if objective.limited:
        objective.on_drivers.take_over(seed.objective.on_drivers)
    objective.sweep.narrowing[:] = seed.objective.sweep.narrowing
    return Seed(problem, objective, seed.path)


def polished(seed: Seed, clock: Clock) -> Descent:
    descend = partial(lbfgs, seed.objective, evaluations=_POLISH_EVALUATIONS, clock=clock)
    return within_limits(descend, seed.objective, seed.path, _POLISH)
