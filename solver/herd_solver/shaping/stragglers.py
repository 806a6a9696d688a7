"""The job is done when the last evader is in, so a straggler is worth as much as the flock."""

import math
from dataclasses import replace

from herd_solver.horizon.discrete import Discrete
from herd_solver.terms.costs import Miss


def weighting_stragglers(problem: Discrete) -> Miss:
    cluster_radius = max(problem.reach / 2, math.sqrt(problem.forces.cohesion.spacing2))
    return replace(problem[Miss], cluster_radius=cluster_radius)
