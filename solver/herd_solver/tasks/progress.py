"""Whether the herd is getting nearer to its target, and the warnings if it is not."""

from dataclasses import replace

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Miss
from herd_solver.core.terms.speed import Speed
from herd_solver.estimation.home import gathered
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import sample
from herd_solver.problem.warnings import Notice
from herd_solver.tasks.routes.bunches import bunches
from herd_solver.tasks.situation import Situation
from herd_solver.tasks.strategy import Strategy

_STALL_WALKS, _STALL_HORIZONS, _STALL_TAUS = 2.5, 1.25, 12.0
"""A herd may come no nearer for the longest of these: a driver's walks round it, horizons, or τ."""

_SHORT_STALL = 9.0
"""The wait, in τ, before a warning of a herd that has left its target or disobeys the model."""

_SOONER = 0.6
"""The least share of the allowed stall that a herd which disobeys the model gets on its way."""

_WALK = 7.0
"""A driver's way round to the herd's far side, in reaches. Nothing is gained meanwhile."""

_MOST_TURNS = 3.0
"""A herd that is scattered in more than this many bunches for each driver gets no more time."""

_NEARER_SHARE, _NEARER = 0.15, 0.75
"""The herd has made progress once it is nearer by this share of its way, or this many reaches."""


def note_progress(situation: Situation, problem: Problem, remaining: float | None) -> None:
    """Update the memory's record of progress, and add any warning to the situation's notes.

    `remaining` is the herd's way to the target of `problem`, or None if that is not known.
    """
    belief, notes = situation.belief, situation.notes
    if belief.known:
        yardstick = belief.known.yardstick
        if problem.target is not yardstick.target:
            yardstick = replace(yardstick, target=problem.target)
        last, home = notes.memory.progress, gathered(yardstick)
        record, warnings = _progress(problem, home, remaining, last, belief.mismatch)
        notes.remember(progress=record)
        notes.warnings += warnings


def _progress(
    asked: Problem, home: bool, remaining: float | None, record: Array, mismatch: str | None
) -> tuple[Array, list[Notice]]:
    """The next record of progress, and any warning that the herd may not get home.

    `record` is empty, or holds the shortest way so far (0 at home), its time, and the target's
    point then. `home` is the census's verdict, so that a herd is either gathered or on its way. A
    `mismatch` that does not hold the herd up is not worth a warning.
    """
    if remaining is None:
        return np.zeros(0), []
    state, reach = asked.state, asked.scales.reach
    target = asked.target.at(state.time)
    known = len(record) == 2 + len(target) and state.time >= record[1]
    known = known and bool(np.linalg.norm(target - record[2:]) <= reach)
    if home:
        return np.array([0.0, state.time, *target]), []
    if not known or remaining < record[0] - min(_NEARER_SHARE * record[0], _NEARER * reach):
        return np.array([remaining, state.time, *target]), []

    waited, left = state.time - record[1], not record[0]
    if waited < (soon := _SHORT_STALL * asked.timing.tau):
        return record, []
    late = soon
    if not left:
        late = _allowed_stall(asked, turns := _turns(asked))
        soon = max(turns * max(soon, _walk(asked)), _SOONER * late)
    what = (
        f"left its target {waited:.3g} ago"
        if left
        else f"has come little or no nearer for {waited:.3g}"
    )
    notices = []
    if mismatch and waited >= soon:
        advice = "Record drives like this one, and give those to `herd-mpc fit` as well."
        message = f"The herd {what}, and does not obey the model: {mismatch}. {advice}"
        notices.append(Notice("model_mismatch", message))
    if waited >= late:
        advice = (
            "It may be unable to stop, or be too fast or too many for its drivers."
            if left
            else "Look for a gap too narrow for it, or a place that no driver can get behind."
        )
        notices.append(Notice("no_progress", f"The herd {what}. {advice}"))
    return record, notices


def allowed_stall(asked: Problem) -> float:
    """For how long a herd on its way may come no nearer, before that is taken for a fault."""
    return _allowed_stall(asked, _turns(asked))


def _allowed_stall(asked: Problem, turns: float) -> float:
    timing = asked.timing
    longest = max(
        _STALL_WALKS * _walk(asked), _STALL_HORIZONS * timing.length, _STALL_TAUS * timing.tau
    )
    # A herd that only its drivers hold together does not wait for its turn.
    return float(longest) * (turns if Strategy.of(asked).splitting.waiting < 1 else 1.0)


def _walk(asked: Problem) -> float:
    """The time that the slowest driver takes to get round the herd."""
    return _WALK * asked.scales.reach / float(asked.envelope.max_speed.min())


def _turns(asked: Problem) -> float:
    """How many bunches each driver has to see to in turn. Meanwhile the others gain nothing."""
    x, drivers = asked.state.evaders, len(asked.state.drivers)
    count = bunches(x[sample(len(x))], asked.scales.reach).max() + 1
    return float(np.clip(count / drivers, 1.0, _MOST_TURNS))


def outrunning(problem: OptimalControlProblem) -> list[Notice]:
    """A warning if the herd is outrunning its drivers, away from them and from the target.

    It is given only if the herd will stay faster than the drivers for long.
    """
    herd, scales = problem.herd, problem.scales
    centre, velocity = herd.weights @ np.array([herd.x, herd.v]) / herd.weights.sum()
    excess = np.linalg.norm(velocity) - problem[Speed].bound.max()
    response, targets = problem.forces.response, problem[Miss].goals.paths[-1]
    leaving = (np.vstack([problem.drivers, targets]) - centre) @ velocity < 0
    if (
        excess <= 0
        or not leaving.all()
        or excess * response.inertia < 3 * scales.reach * response.friction
    ):
        return []
    advice = "They cannot get ahead of it to turn it: raise max_speed, or wait for it to slow down."
    return [Notice("no_progress", f"The herd is outrunning its drivers. {advice}")]
