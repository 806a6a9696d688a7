"""The answer when the job is done: the herd is in its region, and will stay there."""

import numpy as np

from herd_solver.core.terms.costs import Miss
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.problem.checks import Array
from herd_solver.problem.settings import Method
from herd_solver.problem.solution import Status
from herd_solver.problem.target import Target


def resting(targets: list[Target], method: Method, evaluator: Evaluator) -> Attempt | None:
    """Standing still, if that keeps everyone in for the whole horizon.

    An evader that wanders has to be far enough in not to get out before a driver could be there.
    """
    p, units = evaluator.stated, evaluator.stated.units
    regions = [target.region for target in targets if target.region]
    if len(regions) < len(targets):
        return None
    depths = np.array([region.depth for region in p[Miss].goals.regions if region])[p.herd.goals]
    straying = p.scales.wander * (p.scales.push_rate or 1) ** -0.5
    spare = units.length * (p.herd.radii + np.minimum(straying, 0.3 * depths))

    def inside(x: Array) -> bool:
        places = units.origin + units.length * x
        owns = ((region, p.herd.goals == goal) for goal, region in enumerate(regions))
        return all((one.distances(places[..., own, :]) <= -spare[own]).all() for one, own in owns)

    if not inside(p.herd.x) or not (plan := evaluator(p.still)).feasible:
        return None
    if not all(inside(x) for _, x, _ in p.motion(plan.path)):
        return None
    return Attempt(plan, method, Status.CONVERGED, {"resting": True})
