"""Whether the herd is getting anywhere."""

import numpy as np

from herd_solver.model.discrete import Discrete
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem
from herd_solver.problem.warnings import Notice

_PATIENCE = 3.0, 12.0
"""In horizons and in τ, whichever is longer."""

_NEARER = 0.25
"""In reaches."""


def progress(asked: Problem, remaining: float | None, record: Array) -> tuple[Array, list[Notice]]:
    """`record` is empty, or the shortest way so far, its time, and the target's point then."""
    if remaining is None:
        return np.zeros(0), []
    state, timing, reach = asked.state, asked.timing, asked.scales.reach
    target = asked.target.at(state.time)
    # A herd at a point is still as wide as it is.
    size = 0.0 if asked.scales.loose else asked.model.spacing_for(len(state.evaders))
    arrived = remaining < (reach / 2 if asked.target.region else reach + size)
    if (
        arrived
        or len(record) != 2 + len(target)
        or remaining < record[0] - _NEARER * reach
        or state.time < record[1]
        or np.linalg.norm(target - record[2:]) > reach
    ):
        return np.array([remaining, state.time, *target]), []
    waited = state.time - record[1]
    if waited < max(_PATIENCE[0] * timing.length, _PATIENCE[1] * timing.tau):
        return record, []
    advice = (
        "Look for a gap too narrow for it, a place that no driver can get behind, or a wrong model."
    )
    return record, [
        Notice("no_progress", f"The herd has come no nearer for {waited:.3g}. {advice}")
    ]


def outrunning(problem: Discrete) -> list[Notice]:
    """If the herd is faster than its drivers, will long stay so, and leaves them and the target."""
    herd, scales = problem.herd, problem.scales
    centre, velocity = (
        np.average(values, axis=0, weights=herd.weights) for values in (herd.x, herd.v)
    )
    excess, response = float(np.linalg.norm(velocity)) - problem.max_speed, problem.forces.response
    leaving = (np.vstack([problem.drivers, problem.targets[-1]]) - centre) @ velocity < 0
    if (
        excess <= 0
        or not leaving.all()
        or excess * response.inertia < 3 * scales.reach * response.friction
    ):
        return []
    advice = "They cannot get ahead of it to turn it: raise max_speed, or wait for it to slow down."
    return [Notice("no_progress", f"The herd is outrunning its drivers. {advice}")]
