"""The answer when the job is done: the herd is in its region, and will stay there."""

from herd_solver.model.dynamics import motion
from herd_solver.planning.attempt import Attempt
from herd_solver.planning.prediction import Judge
from herd_solver.problem.checks import Array
from herd_solver.problem.settings import Method
from herd_solver.problem.solution import Status
from herd_solver.problem.target import Target


def resting(target: Target, method: Method, judge: Judge) -> Attempt | None:
    """Standing still, if that keeps everyone in for the whole horizon.

    An evader that wanders has to be far enough in not to get out before a driver could be there.
    """
    p = judge.stated
    if (region := target.region) is None:
        return None
    spare = p.herd.radii + min(
        p.scales.wander * (p.scales.push_rate or 1) ** -0.5, 0.3 * p.region.depth
    )

    def inside(x: Array) -> bool:
        distances = region.distances(p.units.origin + p.units.length * x) / p.units.length
        return bool((distances + spare <= 0).all())

    if not inside(p.herd.x) or not (plan := judge(p.still)).feasible:
        return None
    pieces = motion(p.herd, p.forces, p.grid, plan.path, p.batch_size, p.seed)
    if not all(inside(x) for _, x, _ in pieces):
        return None
    return Attempt(plan, method, Status.CONVERGED, {"resting": True})
