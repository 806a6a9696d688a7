"""IPOPT's plan under a caller's rules, which are then checked on the stated model at every `dt`."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from herd_solver.core.clock import Clock, OutOfTimeError
from herd_solver.core.methods import ipopt as method
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.assembly import follow
from herd_solver.core.transcription.rule_check import TOLERANCE, Findings, RuleCheck
from herd_solver.core.transcription.rules import CallersRules
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.descents import InitialGuess
from herd_solver.planner.evaluator import Evaluator
from herd_solver.planner.ipopt_run import NoSolutionError, certified, transcribed
from herd_solver.problem.checks import Array
from herd_solver.problem.request import Request
from herd_solver.problem.scales import truest_batch
from herd_solver.problem.solution import Approximation, Status
from herd_solver.safety.prediction import Plan

_MOST_MENDS = 8

_BUILDING = 0.6
"""The share of the time left that the rules may take to build. IPOPT needs the rest."""


class _Round(NamedTuple):
    result: method.IpoptResult
    plan: Plan
    found: Findings | None
    """None if there was no time to check the rules."""

    @property
    def breach(self) -> float:
        return float(self.found.breaches.max(initial=0.0)) if self.found else np.inf


def under_rules(
    fallback: Attempt, guess: InitialGuess, request: Request, clock: Clock, stats: dict[str, Any]
) -> Attempt:
    """IPOPT's attempt, which is `converged` only if the rules hold. Its figures go into `stats`.

    Where they do not, they are moved and IPOPT is run again, unless the request is exact.
    """
    assert request.rules is not None
    problem, evaluator, exact = guess.problem, fallback.evaluator, request.settings.exact
    rules = CallersRules(request.rules, request.problem.globe, clock.part(_BUILDING))
    given = transcribed(guess, rules, stats, exact)
    check = RuleCheck(given, problem, replace(rules, clock=clock))

    def solved(warm: bool, **options: Any) -> _Round:
        result = certified(given, clock, stats, warm=warm, **options)
        plan = evaluator.refined(problem, given.path(result.variables), feedback=False)
        try:
            found = check.findings(result.variables, *_true_motion(problem, evaluator, plan))
        except OutOfTimeError:
            found = None
        return _Round(result, plan, found)

    best = last = first = solved(False, **method.WITH_RULES)
    for _ in range(0 if exact else _MOST_MENDS):
        if last.found is None or last.breach <= TOLERANCE:
            break
        check.mend(last.found)
        given.nlp.start, given.nlp.start_duals = last.result.variables, last.result.multipliers
        try:
            last = solved(True, **method.NEARLY_WARM)
        except NoSolutionError:
            break
        best = min(best, last, key=lambda one: one.breach)

    planned_cost = given.report(best.result.variables, best.result.multipliers)
    attempt = Attempt(
        best.plan,
        evaluator,
        "ipopt",
        Status.CONVERGED,
        fallback.stats,
        optimised=problem,
        rules_cost=best.found.cost if best.found else planned_cost,
        planned_rules_cost=planned_cost,
    )
    if best is not first:
        size = f"{first.breach * problem.units.length:.3g}"
        message = f"The rules were moved, since the first plan broke them by about {size}."
        attempt = replace(attempt, approximations=(Approximation("rules_moved", message),))
    attempt = _judged(attempt, best, check, problem, request.problem.timing.control_steps)
    if broken := given.broken_at_the_start:
        remark = f"The start itself breaks the rule {broken[0]}. It holds at every later node."
        return attempt.instead(remark, Status.INFEASIBLE)
    return attempt


def _true_motion(
    planned: OptimalControlProblem, evaluator: Evaluator, plan: Plan
) -> tuple[Array, Array, Array]:
    """y, x and v at every `dt`, of the planned evaders under the stated forces."""
    herd = planned.herd
    size = truest_batch(len(herd), planned.batch_size)
    _, x, v = follow(replace(evaluator.stated, herd=herd, batch_size=size), plan.path)
    return plan.path, x, v


def _judged(
    attempt: Attempt, last: _Round, check: RuleCheck, problem: OptimalControlProblem, applied: int
) -> Attempt:
    """The attempt, saying whether it keeps the rules, and whether its `applied` steps do."""
    if last.found is None:
        attempt = replace(attempt, stats=attempt.stats | {"follows_rules": False})
        return attempt.instead("Time ran out before the rules were checked.", Status.DEADLINE)
    broken = last.found.breaches > TOLERANCE
    follows = not (problem.grid.nodes[check.first_nodes[broken]] <= applied).any()
    attempt = replace(attempt, stats=attempt.stats | {"follows_rules": follows})
    if not broken.any():
        return attempt
    name, size = check.names[last.found.breaches.argmax()], last.breach * problem.units.length
    reason = f"In its prediction at every dt, this plan breaks the rule {name} by about {size:.3g}."
    return attempt.instead(reason, Status.NOT_CONVERGED)
