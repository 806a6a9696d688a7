"""Whether the herd is getting anywhere."""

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

_PATIENCE = 2.5, 1.25, 12.0
"""In a driver's walks round the herd, in horizons and in τ, whichever is longest."""

_SHORT_PATIENCE = 9.0
"""In τ: for a herd that has left its target, or that is known not to obey the model."""

_SOONER = 0.6
"""The least share of the usual patience that such a herd still gets, on its way."""

_WALK = 7.0
"""In reaches: a driver's way round to the herd's far side, during which nothing is gained."""

_MOST_TURNS = 3.0
"""A herd that is scattered beyond that many bunches for each driver gets no more patience."""

_NEARER = 0.15, 0.75
"""What counts as progress: that share of the way, or that many reaches."""


def note_progress(situation: Situation, problem: Problem, remaining: float | None) -> None:
    """Keep the record of a loop whose herd has so far to go to that problem's target, if known."""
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
    """The next record, and any warning that the job is at risk.

    `record` is empty, or the shortest way so far (0 at home), its time, and the target's point
    then. `home` is the census's verdict, so that a herd is either gathered or on its way. A
    `mismatch` that does the job no harm is not worth a warning.
    """
    if remaining is None:
        return np.zeros(0), []
    state, reach = asked.state, asked.scales.reach
    target = asked.target.at(state.time)
    known = len(record) == 2 + len(target) and state.time >= record[1]
    known = known and bool(np.linalg.norm(target - record[2:]) <= reach)
    if home:
        return np.array([0.0, state.time, *target]), []
    if not known or remaining < record[0] - min(_NEARER[0] * record[0], _NEARER[1] * reach):
        return np.array([remaining, state.time, *target]), []

    waited, left = state.time - record[1], not record[0]
    if waited < (soon := _SHORT_PATIENCE * asked.timing.tau):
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
    """For how long a herd on its way may come no nearer, while all is well."""
    return _allowed_stall(asked, _turns(asked))


def _allowed_stall(asked: Problem, turns: float) -> float:
    longest = np.max(np.multiply(_PATIENCE, [_walk(asked), asked.timing.length, asked.timing.tau]))
    # A herd that only its drivers hold together does not wait for its turn.
    return float(longest) * (turns if Strategy.of(asked).splitting.waiting < 1 else 1.0)


def _walk(asked: Problem) -> float:
    return _WALK * asked.scales.reach / float(asked.envelope.max_speed.min())


def _turns(asked: Problem) -> float:
    """While a driver sees to one bunch, the others gain nothing."""
    x, drivers = asked.state.evaders, len(asked.state.drivers)
    count = bunches(x[sample(len(x))], asked.scales.reach).max() + 1
    return float(np.clip(count / drivers, 1.0, _MOST_TURNS))


def outrunning(problem: OptimalControlProblem) -> list[Notice]:
    """If the herd is faster than its drivers, will long stay so, and leaves them and the target."""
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
