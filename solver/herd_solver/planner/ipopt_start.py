"""The problem that IPOPT gets, and where it starts.

IPOPT gets the planner's own problem, or one on fewer evaders if the deadline cannot afford that. It
starts from a polished path.
"""

import math
from bisect import bisect
from dataclasses import replace

from herd_solver.core.clock import Clock
from herd_solver.core.methods.descent import Descent, Outcome
from herd_solver.core.methods.polish import FINELY, ROUGHLY, polished
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.planner.descents import InitialGuess
from herd_solver.planner.strides import Strides
from herd_solver.tasks.fewer_evaders import on_fewer_evaders
from herd_solver.tasks.strategy import Strategy

_SECOND_POLISH_EVALUATIONS = 4000

_BALANCING_EVALUATIONS = 1500
"""The evaluations after which the polish is left unfinished, where drivers balance single evaders.

That is so ill-conditioned that ten times as many would seldom finish it.
"""

_FEWEST = 4
"""The fewest representatives that can still stand for a herd."""

LARGEST_FACTORS = 2**29
"""The most bytes that the factors of Newton's equations may take."""

_ITERATIONS = 15
"""The iterations that a deadline has to have time for, or IPOPT gets fewer evaders."""

_ITERATIONS_FOR_VEHICLES = 60
"""The same under limits on acceleration.

Those tie each step to the next, and IPOPT finds them one by one.
"""

_MOST_ITERATIONS = 200
"""From an unfinished polish, drivers that balance single evaders can take over a hundred."""

_ROWS_PER_STATE = 4
"""The most rows of costs and limits for each state, at which IPOPT can afford all of them."""

_SHAKING = 0.2
"""The horizon's length times the time for which one draw of batches holds, in the paper's case.

It is in natural units. Longer steps get enough draws to shake the herd no more than that.
"""


def affordable(
    problem: OptimalControlProblem, strategy: Strategy, seconds: float
) -> OptimalControlProblem | None:
    """The problem on as many evaders as `seconds` allow, or None if they allow too few.

    The time comes from a formula and not from a stopwatch, so that answers can be reproduced.
    """
    count = len(problem.herd)
    counts = range(min(_FEWEST, count), count + 1)
    if not (place := bisect(counts, False, key=lambda n: not fits(problem, n, seconds))):
        return None
    return problem if place == len(counts) else _on(problem, strategy, counts[place - 1])


def fits(problem: OptimalControlProblem, evaders: int, seconds: float) -> bool:
    """Whether IPOPT can be expected to solve the problem on so many evaders, in time and memory."""
    iterations = _ITERATIONS_FOR_VEHICLES if problem[Acceleration].binds else _ITERATIONS
    iteration, factors = _effort(problem, evaders)
    return iterations * iteration <= seconds and factors <= LARGEST_FACTORS


def iterations_in(problem: OptimalControlProblem, seconds: float) -> float:
    """The most iterations that IPOPT may take, so that the clock seldom has to stop it."""
    return min(seconds / _effort(problem, len(problem.herd))[0], _MOST_ITERATIONS)


def has_many_rows(guess: InitialGuess) -> bool:
    """Whether there are so many limits that IPOPT has to be spared those that are far away."""
    (drivers, d), evaders = guess.problem.drivers.shape, len(guess.problem.herd)
    rows = 0
    for penalty in guess.objective.penalties:
        of = penalty.rows.residual.of
        rows += penalty.parts * (of.columns(drivers) if of.on_drivers else evaders)
    return bool(rows > _ROWS_PER_STATE * 2 * (evaders + drivers) * d)


def _effort(problem: OptimalControlProblem, evaders: int) -> tuple[float, int]:
    partners = problem.draws * (problem.batch_size - 1)
    return iteration_effort(evaders, problem.drivers.shape, problem.grid.steps, partners)


def iteration_effort(
    evaders: int, drivers: tuple[int, ...], steps: int, partners: int
) -> tuple[float, int]:
    """The seconds of one of IPOPT's iterations, and the bytes of its factors.

    `drivers` is the shape of their positions. Each step has a dense block of states. The times are
    on the safe side: up to several times those of the Riccati pass on the benchmarks' machine.
    """
    entries = steps * (2 * (evaders + drivers[0]) * drivers[1]) ** 2
    return 0.003 + entries * (0.3e-7 + 0.06e-7 * min(partners, evaders - 1)), 16 * entries


def _on(problem: OptimalControlProblem, strategy: Strategy, count: int) -> OptimalControlProblem:
    """The problem on `count` evaders."""
    herd = on_fewer_evaders(problem, strategy, count).herd
    return replace(problem, herd=herd, batch_size=min(problem.batch_size, len(herd)))


def with_more_draws(problem: OptimalControlProblem) -> OptimalControlProblem | None:
    """The problem with several draws of batches in each step, and a cost on strides.

    It is None if the problem needs neither. They mend two faults of long steps that an optimum
    would exploit.

    One draw of batches, held for a whole step, shakes the herd far more than the request's would,
    and over a long horizon that makes it chaotic. And drivers learn to leap across it.
    """
    if problem.batch_size >= len(problem.herd) - 1:
        return None
    longest = problem.grid.length.max()
    draws = round(longest * min(problem.duration / _SHAKING, 1 / problem.grid.dt))
    return replace(problem, draws=draws).adding(Strides.of(problem)) if draws > 1 else None


def carried_over(guess: InitialGuess, problem: OptimalControlProblem) -> InitialGuess:
    """The guess with its multipliers, for another problem that has the same grid and limits."""
    if problem is guess.problem:
        return guess
    objective = Objective(problem)
    objective.take_over(guess.objective)
    return InitialGuess(problem, objective, guess.path)


def settled(
    guess: InitialGuess, strategy: Strategy, seconds: float, clock: Clock
) -> tuple[InitialGuess, Descent]:
    """The guess that IPOPT starts from, and the descent that polished it.

    If polishing does not converge, it is tried again on the problem `with_more_draws`.
    """
    most, count = math.inf if strategy.refines else _BALANCING_EVALUATIONS, len(guess.problem.herd)
    # Limits on acceleration tie each step to the next, so that gradients settle them slowly.
    accuracy = ROUGHLY if guess.problem[Acceleration].binds else FINELY
    polish = polished(guess.objective, guess.path, clock, total_evaluations=most, accuracy=accuracy)
    unsettled = polish.outcome == Outcome.UNFINISHED and strategy.refines
    steadier = with_more_draws(guess.problem) if unsettled else None
    if steadier is None or not fits(steadier, count, seconds):
        return guess, polish
    guess = carried_over(guess, steadier)
    again = polished(
        guess.objective,
        guess.path,
        clock,
        _SECOND_POLISH_EVALUATIONS,
        total_evaluations=_SECOND_POLISH_EVALUATIONS,
    )
    return guess, replace(again, evaluations=polish.evaluations + again.evaluations)
