"""From the adjoint route's plan to IPOPT's: the `ipopt` method."""

import math
from dataclasses import replace
from typing import Any

from herd_solver.methods.clock import Clock
from herd_solver.methods.descent import Outcome
from herd_solver.model.discrete import Discrete
from herd_solver.mpc.attempt import Attempt
from herd_solver.mpc.descents import Seed
from herd_solver.mpc.ipopt_seed import carried_over, for_ipopt, polished
from herd_solver.mpc.prediction import Judge
from herd_solver.problem.parameters import Rules
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Status

_STIFFNESS = 30.0
"""Of an `Anchor`, as a multiple of the cost."""

_LEAST_MISS = 0.1
"""In reaches. Within a region the cost vanishes, so it counts as at least that of this miss."""

_WORSE, _WORSE_IN_A_LOOP = 0.02, 0.2
"""By how much the seed may beat IPOPT's plan. In a loop, most of that is never applied."""

_LARGEST_FACTOR = 2**29
"""Bytes. An NLP whose KKT factors would need more is not attempted."""


def ipopt_route(
    fallback: Attempt,
    seed: Seed | None,
    settings: Settings,
    judge: Judge,
    rules: Rules | None,
    clock: Clock,
) -> Attempt:
    attempt = _attempt(fallback, seed, settings, judge, rules, clock)
    if rules is None or attempt.method == "ipopt":
        return attempt
    status = Status.NOT_CONVERGED if attempt.status == Status.CONVERGED else attempt.status
    reason = f"{attempt.fallback_reason} This plan takes no account of the rules."
    return replace(attempt, status=status, fallback_reason=reason)


def _attempt(
    fallback: Attempt,
    seed: Seed | None,
    settings: Settings,
    judge: Judge,
    rules: Rules | None,
    clock: Clock,
) -> Attempt:
    if fallback.status == Status.DEADLINE:
        return fallback.instead("No time was left for IPOPT.")
    if fallback.plan.by_drivers:
        return fallback.instead("IPOPT was not started: no seed for it kept the drivers' limits.")
    if seed is None:
        return fallback.instead(
            "IPOPT was not started: the descent found nothing better to seed it."
        )
    # Rules speak of the evaders that the caller knows.
    problem, anchored = (seed.problem, False) if rules else for_ipopt(seed.problem, settings)
    if _factor_bytes(problem) > _LARGEST_FACTOR:
        return fallback.instead("The NLP is too large for IPOPT: plan on fewer representatives.")
    if clock.remaining < _least_seconds(problem):
        return fallback.instead("No time was left for IPOPT.", Status.DEADLINE)

    # Pyomo takes a second to import, which users of the other methods should not pay.
    from herd_solver.methods import ipopt as method
    from herd_solver.transcription.assembly import transcribe

    try:
        method.require_ipopt()
    except method.IpoptMissingError as missing:
        return fallback.instead(str(missing))

    timer = clock.part(1.0)
    seed, stiffness, polish = carried_over(seed, problem), 0.0, None
    if anchored:
        least = problem.weights.herd * problem.grid.times[-1] * (_LEAST_MISS * problem.reach) ** 2
        stiffness = _STIFFNESS * max(seed.objective.value(seed.path), float(least))
    else:
        polish = polished(seed, clock.part(0.3))
    path = polish.path if polish else seed.path
    nlp, layout, broken = transcribe(problem, path, seed.objective, rules, stiffness)
    stats: dict[str, Any] = {
        "evaders": len(problem.herd),
        "anchored": anchored,
        "seed_evaluations": polish.evaluations if polish else 0,
        "seed_time_ms": 1e3 * timer.elapsed,
        "variables": nlp.n_primals(),
        "constraints": nlp.n_constraints(),
        "jacobian_nonzeros": nlp.nnz_jacobian(),
        "hessian_nonzeros": nlp.nnz_hessian_lag(),
    }
    fallback = replace(fallback, stats={**fallback.stats, "ipopt": stats})
    options = method.ANCHORED_OPTIONS if anchored else {}
    try:
        result = method.ipopt(nlp, clock, warm=rules is None, **options)
    except Exception as error:  # Whatever goes wrong in there, a good plan is in hand.
        return fallback.instead(f"IPOPT failed: {type(error).__name__}: {error}.")
    stats |= {
        "status": result.status,
        "message": result.message,
        "iterations": result.iterations,
        "kkt_residual": result.kkt_residual if math.isfinite(result.kkt_residual) else None,
        "time_ms": 1e3 * timer.elapsed,
    }
    if result.status == method.STOPPED:
        return fallback.instead("IPOPT ran out of time.", Status.DEADLINE)
    if not result.converged:
        against_rules = rules is not None and result.status == method.INFEASIBLE
        status = Status.INFEASIBLE if against_rules else None
        return fallback.instead(f"IPOPT failed: {result.message}", status)

    path = layout.extended(result.variables)[layout.y]
    plan = judge.refined(problem, path)
    if rules is None and fallback.plan.beats(
        plan, by=_WORSE_IN_A_LOOP if problem.replanned else _WORSE
    ):
        return fallback.instead("IPOPT converged to a plan that is worse in the prediction.")
    if broken:
        remark = f"The start itself breaks the rule {broken[0]}. It holds at every later node."
        return Attempt(plan, "ipopt", Status.INFEASIBLE, fallback.stats, remark=remark)
    cut_short = polish is not None and polish.outcome == Outcome.OUT_OF_TIME
    return Attempt(
        plan, "ipopt", Status.DEADLINE if cut_short else Status.CONVERGED, fallback.stats
    )


def _states(problem: Discrete) -> int:
    return 2 * (problem.herd.x.size + problem.drivers.size)


def _factor_bytes(problem: Discrete) -> float:
    """Changing batches fill the factors in, until each step holds a dense block of its states."""
    return 16.0 * problem.grid.steps * _states(problem) ** 2


def _least_seconds(problem: Discrete) -> float:
    """Set-up and one iteration, from timings on one recent core. Large batches fill in more."""
    partners = min(problem.batch_size, len(problem.herd), 10) - 1
    return 0.015 + problem.grid.steps * _states(problem) ** 2 * (1.2e-7 + 0.4e-7 * partners)
