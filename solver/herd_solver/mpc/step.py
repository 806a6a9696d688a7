"""One answer: estimate, count, search, descend, hand over to IPOPT, give way, and report."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from herd_solver.core.methods.clock import Clock
from herd_solver.estimation.census import Census
from herd_solver.estimation.estimate import estimate
from herd_solver.mpc.answer import Answering
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.by_descent import by_descent
from herd_solver.planner.by_ipopt import by_ipopt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.planner.giving_way import giving_way
from herd_solver.planner.in_a_hurry import in_a_hurry
from herd_solver.planner.resting import resting
from herd_solver.planner.setup import set_up
from herd_solver.planner.whole_team import WholeTeam, with_a_stand_in
from herd_solver.problem.control import Control
from herd_solver.problem.parameters import Rules
from herd_solver.problem.problem import Problem
from herd_solver.problem.settings import Settings
from herd_solver.problem.solution import Solution, Status
from herd_solver.tasks.searching.search import Search


def step(
    asked: Problem,
    settings: Settings,
    warm_start: Control | None,
    committed: Control | None,
    memory: dict[str, Any] | None,
    rules: Rules | None,
    on_fallback: Callable[[Solution], None] | None,
) -> Solution:
    clock = Clock(settings.deadline_ms / 1e3)
    # Trial points may overflow. Whatever is not finite loses to any plan that is.
    with np.errstate(all="ignore"):
        if memory is None:
            asked.target.check_known(asked.state.ids or ())
        estimated = None if memory is None else estimate(asked, memory)
        census = Census.of(estimated.known) if estimated else Census.of_state(asked.flat)
        warm_start = estimated.carried_over(warm_start) if estimated and warm_start else warm_start
        for name, given in ("warm_start", warm_start), ("committed", committed):
            if given is not None:
                given.check_fits(asked.state, name)
        warm_start, committed = (c and asked.control_to_plane(c) for c in (warm_start, committed))

        search = Search.of(estimated, census, committed) if estimated and not rules else Search()
        team = None
        if estimated and (search.courses or not census.seen + census.remembered):
            estimated = with_a_stand_in(estimated)
            setup = set_up(asked, estimated, settings, None, committed, clock, herding=False)
            team = WholeTeam.of(estimated, setup, search.courses)
            if not team.herders.any():
                report = Answering(
                    asked, committed, estimated, census, search, setup, team.evaluator, team, clock
                )
                return report(team.standing(settings.method))
            estimated = replace(estimated, fleet=estimated.fleet.only(team.herders))

        setup = set_up(asked, estimated, settings, warm_start, committed, clock)
        evaluator = Evaluator(setup.stated, setup.shaped)
        report = Answering(
            asked, committed, estimated, census, search, setup, evaluator, team, clock
        )
        check, planned = setup.distance_check, estimated.fleet.alive if estimated else None
        if check:
            clock = replace(clock, budget=clock.budget - min(check.seconds, clock.remaining / 2))

        def answer(attempt: Attempt) -> Solution:
            """Beside searchers, the herders give way only once `team` has joined their plans."""
            return report(attempt if team else giving_way(attempt, check, evaluator, planned))

        own_aims, targets = rules or asked.cost.own(), report.problem.target.parts
        if not own_aims and (attempt := resting(targets, settings.method, evaluator)):
            return answer(attempt)
        if clock.hurried:
            attempt, guess = in_a_hurry(setup, settings, evaluator), None
        else:
            attempt, guess = by_descent(setup, settings, evaluator, clock)
        if settings.method == "ipopt":
            if on_fallback is not None and attempt.status != Status.DEADLINE:
                on_fallback(answer(attempt.instead("IPOPT ran out of time.", Status.DEADLINE)))
            applied = report.problem.timing.control_steps
            attempt = by_ipopt(
                attempt, guess, setup.strategy, settings, evaluator, rules, clock, applied
            )
        return answer(attempt)
