"""What it is for an evader, and for a herd, to be at its target."""

import numpy as np

from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.problem import Problem


def gathered(asked: Problem) -> bool:
    """Whether every evader is in its region, or with its group around their target point."""
    state, size = asked.state, _size(asked)
    for label, target in enumerate(asked.target.parts):
        x = state.evaders[asked.labels == label]
        over_a_point = len(x) and not target.region
        if over_a_point and np.linalg.norm(x.mean(axis=0) - target.at(state.time)) > size:
            return False
    return bool((depths(asked, state.evaders, asked.labels) >= 0).all())


def depths(asked: Problem, x: Array, labels: Indices) -> Array:
    """How far inside its home each of the places x is, or below 0 how far outside.

    `labels` has the goal of each. Around a target that is a point, a herd has some room.
    """
    result, room = np.empty(len(x)), 4 * _size(asked) + asked.scales.reach / 4
    for label, target in enumerate(asked.target.parts):
        if len(own := x[labels == label]) and target.region:
            result[labels == label] = -target.region.distances(own)
        else:
            gaps = np.linalg.norm(own - target.at(asked.state.time), axis=1)
            result[labels == label] = room - gaps
    return result


def _size(asked: Problem) -> float:
    """The radius of the herd at rest."""
    radius, reach = asked.scales.radius, asked.scales.reach
    return max(radius, reach / 10) if radius else reach / 4
