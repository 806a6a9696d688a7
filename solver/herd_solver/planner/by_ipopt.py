"""From the descent's plan to IPOPT's: the `ipopt` method."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from herd_solver.core.clock import Clock
from herd_solver.core.methods.descent import Outcome
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.descents import InitialGuess
from herd_solver.planner.evaluator import NOISE
from herd_solver.planner.ipopt_run import NoSolutionError, certified, check_installed, transcribed
from herd_solver.planner.ipopt_start import (
    affordable,
    carried_over,
    fits,
    has_many_rows,
    iterations_in,
    settled,
)
from herd_solver.problem.checks import Array
from herd_solver.problem.request import Request
from herd_solver.problem.solution import Status
from herd_solver.safety.prediction import Plan
from herd_solver.tasks.strategy import Strategy

_CHAOTIC = 100
"""The motion is taken for chaotic if a polished start's residual is this many times its cost.

Short of chaos, that ratio has not been seen over 10.
"""

_LOOK_EVERY = 10
"""The iterations between two evaluations of IPOPT's plan. Each takes about as long as one."""

Run = Callable[[Attempt, dict[str, Any]], Attempt]
"""From the descent's attempt to IPOPT's, with IPOPT's figures written into the dict."""


def or_fallback(run: Run, fallback: Attempt, request: Request) -> Attempt:
    """IPOPT's attempt, or else the descent's `fallback` with the reason why."""
    stats: dict[str, Any] = {}
    timer = Clock()
    try:
        if fallback.status == Status.DEADLINE:
            raise NoSolutionError("No time was left for IPOPT.")
        check_installed()
        attempt = run(fallback, stats)
    except NoSolutionError as failure:
        attempt = fallback.instead(failure.reason, failure.status)
        if request.rules is not None:
            status = Status.NOT_CONVERGED if attempt.status == Status.CONVERGED else attempt.status
            reason = f"{attempt.fallback_reason} This plan takes no account of the rules."
            ignoring = attempt.stats | {"follows_rules": False}
            attempt = replace(attempt, status=status, fallback_reason=reason, stats=ignoring)
    figures = {"ipopt": stats | {"time_ms": 1e3 * timer.elapsed}} if stats else {}
    return replace(attempt, stats=attempt.stats | figures)


def by_ipopt(
    guess: InitialGuess | None,
    strategy: Strategy,
    request: Request,
    clock: Clock,
    fallback: Attempt,
    stats: dict[str, Any],
) -> Attempt:
    """IPOPT's attempt from where the descent ended, if that passes every check."""
    if fallback.plan.by_drivers:
        raise NoSolutionError("IPOPT was not started: no guess for it kept the drivers' limits.")
    if guess is None:
        raise NoSolutionError("No time was left for IPOPT.")
    seconds, timer = request.settings.deadline_ms / 1e3, Clock()
    guess = _within_means(guess, strategy, request, clock)
    guess, polish = settled(guess, strategy, seconds, clock.part(0.4))
    guess, problem, evaluator = replace(guess, path=polish.path), guess.problem, fallback.evaluator
    stats |= {"seed_evaluations": polish.evaluations, "seed_time_ms": 1e3 * timer.elapsed}
    if request.rules is not None:
        from herd_solver.planner.under_rules import under_rules  # It imports Pyomo.

        return under_rules(fallback, guess, request, clock, stats)

    # After an unfinished polish IPOPT has far to go, and may come up against any limit.
    near = polish.outcome == Outcome.CONVERGED
    given = transcribed(guess, None, stats, exact=False, local=near or has_many_rows(guess))

    def evaluated(variables: Array) -> Plan:
        return evaluator.refined(problem, given.path(variables), strategy.refines)

    def reason_to_stop(iteration: int, cost: float, residual: float) -> str | None:
        if iteration == 0 and residual > _CHAOTIC * (1 + abs(cost)):
            return "on its batches, the herd's motion is chaotic over so long a horizon"
        if iteration >= iterations_in(problem, seconds):
            return f"it needs more than the {iteration} iterations that it may take"
        # A plan that survives no change is worthless until IPOPT has closed the gaps in its motion.
        look = strategy.refines and iteration and iteration % _LOOK_EVERY == 0
        cheaper = look and cost < polish.value
        if cheaper and fallback.plan.beats(evaluated(given.nlp.get_primals()), by=NOISE):
            return (
                "its plan was getting cheaper on its batches and grid, but worse in the prediction"
            )
        return None

    result = certified(given, clock, stats, warm=True, near=near, doubt=reason_to_stop)
    plan = evaluated(result.variables)
    if fallback.plan.beats(plan, by=NOISE):
        raise NoSolutionError("IPOPT converged to a plan that is worse in the prediction.")
    status = Status.DEADLINE if polish.outcome == Outcome.OUT_OF_TIME else Status.CONVERGED
    return Attempt(plan, evaluator, "ipopt", status, fallback.stats, optimised=problem)


def _within_means(
    guess: InitialGuess, strategy: Strategy, request: Request, clock: Clock
) -> InitialGuess:
    """The guess on as many evaders as IPOPT can afford, if the caller lets there be fewer."""
    problem, seconds = guess.problem, request.settings.deadline_ms / 1e3
    if request.rules is not None:  # Rules speak of the evaders that the caller knows.
        if not fits(problem, len(problem.herd), math.inf):
            raise NoSolutionError("The NLP is too large for IPOPT: plan on fewer representatives.")
    elif request.settings.representatives is None:
        if not fits(problem, len(problem.herd), seconds):
            raise NoSolutionError(
                "IPOPT was not started: on every evader, the NLP is too large for the deadline or "
                "for memory."
            )
    elif smaller := affordable(problem, strategy, seconds):
        problem = smaller
    else:
        raise NoSolutionError("No time was left for IPOPT.", Status.DEADLINE)
    if clock.remaining <= 0:
        raise NoSolutionError("No time was left for IPOPT.", Status.DEADLINE)
    return carried_over(guess, problem)
