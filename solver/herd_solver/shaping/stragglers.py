"""The job is done when the last evader is in, so a straggler is worth as much as the flock."""

import math
from dataclasses import replace

from herd_solver.horizon.discrete import Discrete


def weighting_stragglers(problem: Discrete) -> Discrete:
    cluster_radius = max(problem.reach / 2, math.sqrt(problem.forces.cohesion.spacing2))
    return replace(problem, weights=problem.weights._replace(cluster_radius=cluster_radius))
