"""The cost of a herd's being spread out, or calm."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.horizon.discrete import Discrete

_STRAYED, _LEAST_STRAYED = 3.0, 0.5
"""How many times as far as it would wander while it is fetched, a calm evader counts as strayed;
and the least, in reaches. With the least alone, sheep that never rest are now and then lost."""


def gathering(problem: Discrete) -> Discrete:
    """Where only a driver holds a herd together, being apart or calm costs like being farther off.

    The prediction has calm evaders stay put, so a driver would see no harm in leaving them. That
    lasts until the farthest could be home: from then on, leaving them is the aim.
    """
    scales = problem.scales
    herd = problem.herd
    target = problem.aims(problem.tracking)[-1].mean(axis=0)
    strayed = _STRAYED * scales.wander * math.sqrt(2 * len(target) / scales.push_rate)
    strayed = max(strayed, _LEAST_STRAYED * scales.reach)
    centre = herd.weights @ herd.x / herd.weights.sum()
    away = centre - target + 1e-9
    farther = centre + strayed * away / np.linalg.norm(away)
    here, there = problem.region.costs(np.array([centre, farther]), target)
    loss = problem.weights.herd * max(float(there - here), 0.0)
    home = float(np.linalg.norm(herd.x - target, axis=1).max()) / (scales.push_rate * scales.reach)
    changes = {"spread": loss / strayed, "calm": loss, "calm_until": home + 1e-9}
    alarming = problem.forces.bunching._replace(on=True)  # Else no alarm would be worked out.
    forces = problem.forces._replace(bunching=alarming)
    return replace(problem, forces=forces, weights=problem.weights._replace(**changes))
