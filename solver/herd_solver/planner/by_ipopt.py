"""From the descent's plan to IPOPT's: the `ipopt` method."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from herd_solver.core.methods.clock import Clock
from herd_solver.core.methods.descent import Outcome
from herd_solver.core.terms.acceleration import on_finer_grid
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.descents import InitialGuess
from herd_solver.planner.evaluator import NOISE
from herd_solver.planner.ipopt_start import affordable, carried_over, fits, iterations_in, settled
from herd_solver.problem.checks import Array
from herd_solver.problem.parameters import Rules
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Status
from herd_solver.safety.prediction import Plan
from herd_solver.tasks.strategy import Strategy

_CERTIFIED = 1e-6
"""The largest KKT residual, in natural units, of an answer that is reported as IPOPT's."""

_CHAOTIC = 100
"""The motion is taken for chaotic if a polished start's residual is this many times its cost.

Short of chaos, that ratio has not been seen over 10.
"""

_ASTRAY = 0.05
"""A plan that the safety filter has moved by more than this many reaches may break the rules."""

_LOOK_EVERY = 10
"""The iterations between two evaluations of IPOPT's plan. Each takes about as long as one."""


def by_ipopt(
    fallback: Attempt,
    guess: InitialGuess | None,
    strategy: Strategy,
    settings: Settings,
    rules: Rules | None,
    clock: Clock,
    applied: int,
) -> Attempt:
    """IPOPT's attempt from `guess`, or else the descent's `fallback` with the reason why.

    With `rules`, the stats say whether the first `applied` steps of the plan follow them.
    """
    attempt = _attempt(fallback, guess, strategy, settings, rules, clock, applied)
    if rules is None or attempt.method == "ipopt":
        return attempt
    status = Status.NOT_CONVERGED if attempt.status == Status.CONVERGED else attempt.status
    reason = f"{attempt.fallback_reason} This plan takes no account of the rules."
    stats = attempt.stats | {"follows_rules": False}
    return replace(attempt, status=status, fallback_reason=reason, stats=stats)


def _attempt(
    fallback: Attempt,
    guess: InitialGuess | None,
    strategy: Strategy,
    settings: Settings,
    rules: Rules | None,
    clock: Clock,
    applied: int,
) -> Attempt:
    """Run IPOPT if it can be run, and return its plan only if that passes every check."""
    evaluator = fallback.evaluator
    if fallback.status == Status.DEADLINE:
        return fallback.instead("No time was left for IPOPT.")
    if fallback.plan.by_drivers:
        return fallback.instead("IPOPT was not started: no guess for it kept the drivers' limits.")
    if guess is None:
        return fallback.instead("IPOPT was not started: the descent found no better start for it.")
    seconds, count = settings.deadline_ms / 1e3, len(guess.problem.herd)
    # Rules speak of the evaders that the caller knows.
    if rules and not fits(guess.problem, count, math.inf):
        return fallback.instead("The NLP is too large for IPOPT: plan on fewer representatives.")
    problem = guess.problem if rules else affordable(guess.problem, strategy, seconds)
    if problem is None or clock.remaining <= 0:
        return fallback.instead("No time was left for IPOPT.", Status.DEADLINE)

    # Pyomo takes a second to import, which users of the other methods should not pay.
    from herd_solver.core.methods import ipopt as method
    from herd_solver.core.transcription.assembly import transcribe

    try:
        method.require_ipopt()
    except method.IpoptMissingError as missing:
        return fallback.instead(str(missing))

    timer = clock.part(1.0)
    guess, polish = settled(carried_over(guess, problem), strategy, seconds, clock.part(0.4))
    problem = guess.problem
    given = transcribe(problem, polish.path, guess.objective, rules, local=rules is None)
    nlp = given.nlp
    stats: dict[str, Any] = {
        "evaders": len(problem.herd),
        "batch_size": guess.objective.system.batches.size,
        "draws": guess.objective.system.batches.draws,
        "steps": problem.grid.steps,
        "seed_evaluations": polish.evaluations,
        "seed_time_ms": 1e3 * timer.elapsed,
        "variables": nlp.n_primals(),
        "constraints": nlp.n_constraints(),
        "jacobian_nonzeros": nlp.nnz_jacobian(),
        "hessian_nonzeros": nlp.nnz_hessian_lag(),
    }
    fallback = replace(fallback, stats={**fallback.stats, "ipopt": stats})

    def evaluated(variables: Array) -> Plan:
        feedback = strategy.refines and rules is None  # Feedback could break the rules.
        return evaluator.refined(problem, given.path(variables), feedback)

    def reason_to_stop(iteration: int, cost: float, residual: float) -> str | None:
        if iteration == 0 and residual > _CHAOTIC * (1 + abs(cost)):
            return "on its batches, the herd's motion is chaotic over so long a horizon"
        if iteration >= iterations_in(problem, seconds):
            return f"it needs more than the {iteration} iterations that it may take"
        look = iteration and iteration % _LOOK_EVERY == 0 and cost < polish.value
        if look and fallback.plan.beats(evaluated(nlp.get_primals()), by=NOISE):
            return (
                "its plan was getting cheaper on its batches and grid, but worse in the prediction"
            )
        return None

    options = {} if guess.objective.system.batches.everyone else method.ON_BATCHES
    options = options | (method.WITH_RULES if rules else {"doubt": reason_to_stop})
    try:
        result = method.ipopt(nlp, clock, warm=rules is None, **options)
    except Exception as error:  # Whatever goes wrong in there, a good plan is in hand.
        return fallback.instead(f"IPOPT failed: {type(error).__name__}: {error}.")
    stats |= {
        "status": result.status,
        "message": result.message,
        "iterations": result.iterations,
        "linear_solver": result.linear_solver,
        "kkt_residual": result.kkt_residual if math.isfinite(result.kkt_residual) else None,
        "time_ms": 1e3 * timer.elapsed,
    }
    if result.given_up:
        return fallback.instead(f"IPOPT was stopped early: {result.given_up}.")
    if result.status == method.STOPPED:
        return fallback.instead("IPOPT ran out of time.", Status.DEADLINE)
    if not (result.converged and result.kkt_residual <= _CERTIFIED):
        against_rules = rules is not None and result.status == method.INFEASIBLE
        verdict = Status.INFEASIBLE if against_rules else None
        how = f"its residual is {result.kkt_residual:.1e}." if result.converged else result.message
        return fallback.instead(f"IPOPT failed: {how}", verdict)
    if not given.covers(result.variables):
        return fallback.instead("IPOPT failed: it strayed to limits that were far from its start.")

    plan = evaluated(result.variables)
    if rules is None and fallback.plan.beats(plan, by=NOISE):
        return fallback.instead("IPOPT converged to a plan that is worse in the prediction.")
    status = Status.DEADLINE if polish.outcome == Outcome.OUT_OF_TIME else Status.CONVERGED
    own = given.report(result.variables, result.multipliers)
    attempt = Attempt(plan, evaluator, "ipopt", status, fallback.stats, rules_cost=own)
    if rules is not None:
        solved = on_finer_grid(problem, given.path(result.variables), evaluator.stated.grid)
        attempt = _held_to(solved[: applied + 1], attempt)
    if broken := given.broken_at_the_start:
        remark = f"The start itself breaks the rule {broken[0]}. It holds at every later node."
        return replace(attempt, status=Status.INFEASIBLE, remark=remark)
    return attempt


def _held_to(solved: Array, attempt: Attempt) -> Attempt:
    """The attempt, saying whether its plan begins as the path that IPOPT `solved` under rules."""
    astray = np.linalg.norm(attempt.plan.path[: len(solved)] - solved, axis=-1).max()
    follows = bool(astray <= _ASTRAY * attempt.evaluator.stated.reach)
    attempt = replace(attempt, stats=attempt.stats | {"follows_rules": follows})
    reason = "The drivers' own limits took them off IPOPT's path, so this plan may break the rules."
    return attempt if follows else attempt.instead(reason, Status.NOT_CONVERGED)
