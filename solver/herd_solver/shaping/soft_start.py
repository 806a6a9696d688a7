"""Until a prediction has been checked, the herd is kept slow."""

from dataclasses import replace

import numpy as np

from herd_solver.horizon.discrete import Discrete
from herd_solver.model.dynamics import motion

_GENTLE = 0.3
"""Of the speed that the drivers could give the herd in one τ."""

_GENTLE_FOR = 2.0
"""In τ. A push at the end of one still tells in the next."""


def with_soft_start(problem: Discrete, tau: float) -> Discrete:
    """With the herd kept slow, in case it yields far more than the model says.

    One that wanders does not coast, so it cannot be flung.
    """
    p, scales = problem, problem.scales
    if scales.wander or not scales.push:
        return problem
    pieces = motion(p.herd, p.forces, p.grid, p.still, p.batch_size, p.seed)
    own = max(float(np.linalg.norm(v, axis=-1).max()) for _, _, v in pieces)
    pushed = scales.push * tau / (p.forces.response.inertia + scales.drag * tau)
    return replace(problem, soft_start=(own + _GENTLE * pushed, _GENTLE_FOR * tau))
