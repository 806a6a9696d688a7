"""The search for a good basin: where the descent starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from herd_solver.core.clock import Clock
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.acceleration import on_finer_grid
from herd_solver.planner.multistart.race import Race
from herd_solver.planner.rendezvous import getting_behind, holding_course, setting_out
from herd_solver.problem.checks import Array
from herd_solver.tasks.shaping.tracking import Tracking
from herd_solver.tasks.strategy import Strategy

_FINALISTS = 3
"""How many paths are kept.

The next is tried if the descent from one breaks a limit, as it may across a thin fence.
"""


@dataclass(frozen=True, eq=False)
class Starts:
    """The paths that descents may start from."""

    problem: OptimalControlProblem
    """The problem that was given, with a rendezvous if the herd is out of reach."""
    paths: Iterator[Array]
    """The best paths of the last round, best first. Each is put on the problem's grid when due."""
    cut_short: bool
    stats: dict[str, Any]


def multistart(
    problem: OptimalControlProblem, strategy: Strategy, seed: int, warm: Array | None, clock: Clock
) -> Starts:
    """The most promising paths. `problem` and `warm` are on the fine grid."""
    singly = strategy.charges_for_waiting
    raced = problem.adding(holding_course(problem, problem.drivers)) if singly else problem
    race = Race(raced, strategy, seed)
    tiny, meeting = race.problem, None
    candidates, plainest, count = race.run(warm, clock)
    paths = [candidate.path for candidate in candidates[:_FINALISTS]]
    if singly:
        problem = problem.adding(holding_course(problem, paths[0][-1]))
    elif problem[Tracking].has_squads and (meeting := setting_out(tiny, paths[0], plainest[-1])):
        problem = problem.adding(meeting)
        paths = [np.where(np.reshape(meeting.drawn, (-1, 1)), plainest, path) for path in paths]
    elif meeting := getting_behind(race.objective, paths[0], candidates[0].value, plainest[-1]):
        problem, paths = problem.adding(meeting), [plainest]
    stats = {
        "guesses": count + 1 + (warm is not None),
        "evaders": len(tiny.herd),
        "steps": tiny.grid.steps,
        "evaluations": race.evaluations,
        "start": "warm_start" if candidates[0].warm and meeting is None else "guess",
        "out_of_reach": meeting is not None,
        "time_ms": 1e3 * clock.elapsed,
    }
    finer = (on_finer_grid(tiny, path, problem.grid) for path in paths)
    if warm is not None and stats["start"] == "warm_start" and strategy.budget.predictable:
        # It was made on a better model than this one, and has come true.
        return Starts(problem, chain([warm], islice(finer, 1, None)), race.out_of_time, stats)
    return Starts(problem, finer, race.out_of_time, stats)
