"""The problem that IPOPT gets, and where it starts.

It gets the planner's own, unless the deadline cannot afford that. One of its iterations costs as
much as a hundred gradients, so it starts where gradients have little left to do.
"""

from bisect import bisect
from dataclasses import replace
from functools import partial

from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.job import Accuracy
from herd_solver.methods.clock import Clock
from herd_solver.methods.descent import Descent
from herd_solver.methods.lbfgs import lbfgs
from herd_solver.methods.multipliers import within_limits
from herd_solver.objective.sweep import Objective
from herd_solver.planning.descents import InitialGuess
from herd_solver.reduction.herd import on_fewer_evaders
from herd_solver.terms.acceleration import Acceleration

_POLISH, _POLISH_EVALUATIONS = Accuracy(gain=1e-11, violation=1e-4, gap=1e-6), 1500

_FEWEST = 4
"""Representatives that can still stand for a herd."""

_LARGEST_FACTORS = 2**29
"""Bytes."""

_ITERATIONS, _ITERATIONS_FOR_VEHICLES = 15, 60
"""What a deadline has to hold. Limits on acceleration tie each step to the next, and are found one
by one."""

_MOST_ITERATIONS = 100


def affordable(problem: Discrete, seconds: float) -> Discrete | None:
    """On as many evaders as that time allows, by a formula and not by a stopwatch."""
    count = len(problem.herd)
    counts = range(min(_FEWEST, count), count + 1)
    if not (place := bisect(counts, False, key=lambda n: not fits(problem, n, seconds))):
        return None
    return problem if place == len(counts) else _on(problem, counts[place - 1])


def fits(problem: Discrete, evaders: int, seconds: float) -> bool:
    iterations = _ITERATIONS_FOR_VEHICLES if problem[Acceleration].binds else _ITERATIONS
    iteration, entries = _effort(problem, evaders)
    return iterations * iteration <= seconds and 16 * entries <= _LARGEST_FACTORS


def iterations_in(problem: Discrete, seconds: float) -> float:
    """All that IPOPT may take of a deadline, so that a stopwatch seldom has to end it."""
    return min(seconds / _effort(problem, len(problem.herd))[0], _MOST_ITERATIONS)


def _effort(problem: Discrete, evaders: int) -> tuple[float, int]:
    """An iteration's seconds, and the entries of a dense block of states for each step.

    The times are twice those on one core of the benchmarks' machine.
    """
    states = 2 * (evaders + len(problem.drivers)) * problem.drivers.shape[1]
    entries, partners = problem.grid.steps * states**2, min(problem.batch_size, evaders) - 1
    return 0.003 + entries * (0.3e-7 + 0.06e-7 * partners), entries


def _on(problem: Discrete, count: int) -> Discrete:
    herd = on_fewer_evaders(problem, count).herd
    return replace(problem, herd=herd, batch_size=min(problem.batch_size, len(herd)))


def carried_over(guess: InitialGuess, problem: Discrete) -> InitialGuess:
    """To a problem that differs at most in its herd."""
    if problem is guess.problem:
        return guess
    objective = Objective(problem)
    objective.take_over(guess.objective)
    return InitialGuess(problem, objective, guess.path)


def polished(guess: InitialGuess, clock: Clock) -> Descent:
    descend = partial(lbfgs, guess.objective, evaluations=_POLISH_EVALUATIONS, clock=clock)
    return within_limits(descend, guess.objective, guess.path, _POLISH)
