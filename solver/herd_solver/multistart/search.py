"""The search for a good basin: where the descent starts."""

from dataclasses import dataclass, replace
from typing import Any

from herd_solver.horizon.discrete import Discrete
from herd_solver.methods.clock import Clock
from herd_solver.multistart.race import Race
from herd_solver.problem.checks import Array
from herd_solver.shaping.rendezvous import with_rendezvous

_FINALISTS = 3


@dataclass(frozen=True, eq=False)
class Starts:
    problem: Discrete
    """The problem that was given, with a rendezvous if the herd is out of reach."""
    paths: list[Array]
    """The last round's, best first, on the problem's grid."""
    cut_short: bool
    stats: dict[str, Any]


def multistart(problem: Discrete, warm: Array | None, clock: Clock) -> Starts:
    """The most promising paths. `problem` and `warm` are on the fine grid."""
    race = Race(problem)
    tiny, objective = race.problem, race.objective
    candidates, plainest, count = race.run(warm, clock)
    paths = [candidate.path for candidate in candidates[:_FINALISTS]]
    meeting = None
    if not problem.scales.loose:
        meeting = with_rendezvous(tiny, objective, paths[0], candidates[0].value, plainest)
    if meeting is not None:
        problem = replace(problem, weights=meeting.weights, rendezvous=meeting.rendezvous)
        paths = [plainest]
    elif problem.scales.loose:
        problem = replace(problem, weights=tiny.weights, rendezvous=paths[0][-1])
    stats = {
        "guesses": count + 1 + (warm is not None),
        "evaders": len(tiny.herd),
        "steps": tiny.grid.steps,
        "evaluations": race.evaluations,
        "start": "warm_start" if candidates[0].warm and meeting is None else "guess",
        "out_of_reach": meeting is not None,
        "time_ms": 1e3 * clock.elapsed,
    }
    paths = [tiny.refined(path, problem.grid) for path in paths]
    if warm is not None and stats["start"] == "warm_start":
        paths[0] = warm  # It was made on a better model than this one.
    return Starts(problem, paths, race.out_of_time, stats)
