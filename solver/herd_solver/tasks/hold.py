"""Drivers brake and stay, when no evader is known or the herd will stay in its region by itself."""

import numpy as np

from herd_solver.core.terms.costs import Miss
from herd_solver.problem.checks import Array
from herd_solver.safety.filter import safe_velocities
from herd_solver.safety.prediction import Plan, in_full
from herd_solver.tasks.outlook import Outlook
from herd_solver.tasks.situation import Situation
from herd_solver.tasks.task import Task

_MOST_SPARE = 0.3
"""The most by which a wandering evader has to be inside a region, as a share of its depth."""


class Hold(Task):
    """The task of a driver that has nothing to do."""

    kind = "hold"

    @classmethod
    def claim(cls, situation: Situation, free: list[int]) -> dict[int, Task]:
        """Hold all the `free` drivers if no evader is known, or if the herd will stay at home.

        A caller's own rules and costs may have work for the drivers even when the herd is at home.
        """
        request, count = situation.request, len(situation.problem.state.evaders)
        if count:
            own_aims = request.rules or request.problem.cost.own()
            if own_aims or not _stays_home(situation.outlook(free)):
                return {}
            situation.notes.stats["resting"] = True
        return {j: cls(at=situation.starts[j], evaders=count) for j in free}


def _stays_home(outlook: Outlook) -> bool:
    """Whether standing still keeps every limit, and every evader in, for the whole horizon.

    An evader that wanders has to be far enough in not to get out before a driver could be there.
    """
    p, targets, units = in_full(outlook.stated), outlook.problem.target.parts, outlook.stated.units
    regions = [target.region for target in targets if target.region]
    if len(regions) < len(targets):
        return False
    depths = np.array([region.depth for region in p[Miss].goals.regions if region])[p.herd.goals]
    straying = p.scales.wander * (p.scales.push_rate or 1) ** -0.5
    spare = units.length * (p.herd.radii + np.minimum(straying, _MOST_SPARE * depths))

    def inside(x: Array) -> bool:
        places = units.origin + units.length * x
        owns = ((region, p.herd.goals == goal) for goal, region in enumerate(regions))
        return all((one.distances(places[..., own, :]) <= -spare[own]).all() for one, own in owns)

    if not inside(p.herd.x):
        return False
    velocities = safe_velocities(p, p.still)
    path = p.grid.path(p.drivers, velocities)
    feasible = Plan(velocities, path, 0.0, in_full(outlook.foreseen), p.still).feasible
    return feasible and all(inside(x) for _, x, _ in p.motion(path))
