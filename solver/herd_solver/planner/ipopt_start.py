"""The problem that IPOPT gets, and where it starts.

It gets the planner's own, unless the deadline cannot afford that, and starts from a polished path.
"""

from bisect import bisect
from dataclasses import replace

from herd_solver.core.methods.clock import Clock
from herd_solver.core.methods.descent import Descent, Outcome
from herd_solver.core.methods.polish import polished
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import Acceleration
from herd_solver.planner.descents import InitialGuess
from herd_solver.planner.strides import Strides
from herd_solver.tasks.fewer_evaders import on_fewer_evaders
from herd_solver.tasks.strategy import Strategy

_SECOND_POLISH_EVALUATIONS = 4000

_FEWEST = 4
"""Representatives that can still stand for a herd."""

_LARGEST_FACTORS = 2**29
"""Bytes."""

_ITERATIONS, _ITERATIONS_FOR_VEHICLES = 15, 60
"""What a deadline has to hold. Limits on acceleration tie each step to the next, and are found one
by one."""

_MOST_ITERATIONS = 100

_SHAKING = 0.2
"""A horizon's length times that for which a draw holds, in the paper's case and natural units."""


def affordable(
    problem: OptimalControlProblem, strategy: Strategy, seconds: float
) -> OptimalControlProblem | None:
    """On as many evaders as that time allows, by a formula and not by a stopwatch."""
    count = len(problem.herd)
    counts = range(min(_FEWEST, count), count + 1)
    if not (place := bisect(counts, False, key=lambda n: not fits(problem, n, seconds))):
        return None
    return problem if place == len(counts) else _on(problem, strategy, counts[place - 1])


def fits(problem: OptimalControlProblem, evaders: int, seconds: float) -> bool:
    iterations = _ITERATIONS_FOR_VEHICLES if problem[Acceleration].binds else _ITERATIONS
    iteration, entries = _effort(problem, evaders)
    return iterations * iteration <= seconds and 16 * entries <= _LARGEST_FACTORS


def iterations_in(problem: OptimalControlProblem, seconds: float) -> float:
    """All that IPOPT may take of a deadline, so that a stopwatch seldom has to end it."""
    return min(seconds / _effort(problem, len(problem.herd))[0], _MOST_ITERATIONS)


def _effort(problem: OptimalControlProblem, evaders: int) -> tuple[float, int]:
    """An iteration's seconds, and the entries of a dense block of states for each step.

    The times are twice those on one core of the benchmarks' machine.
    """
    states = 2 * (evaders + len(problem.drivers)) * problem.drivers.shape[1]
    entries, partners = problem.grid.steps * states**2, problem.draws * (problem.batch_size - 1)
    partners = min(partners, evaders - 1)
    return 0.003 + entries * (0.3e-7 + 0.06e-7 * partners), entries


def _on(problem: OptimalControlProblem, strategy: Strategy, count: int) -> OptimalControlProblem:
    herd = on_fewer_evaders(problem, strategy, count).herd
    return replace(problem, herd=herd, batch_size=min(problem.batch_size, len(herd)))


def with_more_draws(problem: OptimalControlProblem) -> OptimalControlProblem | None:
    """Without the two faults of long steps that an optimum would exploit, if it has them.

    One draw of batches, held for a whole step, shakes the herd far more than the request's would,
    and over a long horizon that makes it chaotic. And drivers learn to leap across it.
    """
    if problem.batch_size >= len(problem.herd) - 1:
        return None
    longest = problem.grid.length.max()
    draws = round(longest * min(problem.duration / _SHAKING, 1 / problem.grid.dt))
    return replace(problem, draws=draws).adding(Strides.of(problem)) if draws > 1 else None


def carried_over(guess: InitialGuess, problem: OptimalControlProblem) -> InitialGuess:
    """To a problem with the same grid and limits."""
    if problem is guess.problem:
        return guess
    objective = Objective(problem)
    objective.take_over(guess.objective)
    return InitialGuess(problem, objective, guess.path)


def settled(
    guess: InitialGuess, strategy: Strategy, seconds: float, clock: Clock
) -> tuple[InitialGuess, Descent]:
    """Polished on its own problem, or on a steadier one if that comes to no end."""
    polish, count = polished(guess.objective, guess.path, clock), len(guess.problem.herd)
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
