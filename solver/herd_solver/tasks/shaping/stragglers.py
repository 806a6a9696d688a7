"""A drive is over only when the last evader is in, so a straggler is worth as much as the flock."""

import math
from dataclasses import replace

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.tasks.shaping.tracking import Tracking


def weighting_stragglers(problem: OptimalControlProblem) -> Tracking:
    """The problem's tracking cost, with evaders that stand close together counted as one."""
    cluster_radius = max(problem.reach / 2, math.sqrt(problem.forces.cohesion.spacing2))
    return replace(problem[Tracking], cluster_radius=cluster_radius)
