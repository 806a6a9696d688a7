"""A herd that wanders is planned on softer forces."""

import math

from herd_solver.core.forces.table import Forces
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.estimation.robustness import robustified
from herd_solver.problem.scales import STANDOFF, alarm_beyond

_LEAST_FRICTION = 0.6
"""The least friction to plan with, as a share of the drag on an evader that a driver pushes."""

_SURELY_WITHIN = 0.95
"""The share of a sharp zone's flight distance that is planned with.

A driver that waited just outside the true zone would wait for ever. But a herd with a pull does not
stand and wait: there, a driver just inside the true zone would keep it from coming back by itself.
"""

_BLUR_IN_THE_OPEN, _BLUR_AMONG_OBSTACLES = 2.0, 7.0
"""The distance over which a driver's push is blurred, in multiples of what an evader strays in τ.

A driver that comes close spreads the herd, and among obstacles there is no room for that.
"""

_ALARMING = 0.25
"""An alarm of this much from a driver's standoff is counted on in full.

A zone that sets the reach gives at least that, however soft its edge is.
"""


def alarming(problem: OptimalControlProblem) -> float:
    """The share of the alarm, and of what alarmed evaders do, that a plan may count on.

    A zone that lies far inside the range of the push is entered only by driving into the herd.
    """
    zone = problem.forces.zone
    alarm = alarm_beyond(STANDOFF * problem.reach - zone.distance, zone.edge)
    return min(alarm / _ALARMING, 1.0)


def blurred(problem: OptimalControlProblem, tau: float) -> Forces:
    """The problem's forces, without the fine control that chance would undo.

    A driver that stood closer than an evader strays in τ might find it on the wrong side. And under
    a top speed the faintest force would steer an evader, were it not drowned by its wandering. A
    pull is a faint force that does steer, and the friction sets its pace.
    """
    forces = robustified(problem.forces, problem.scales, problem.herd.x, problem.grid.dt)
    drag = problem.scales.drag
    among_obstacles = problem[Hazards].in_the_way.outlines.obstacles > 0
    standoff = _BLUR_AMONG_OBSTACLES if among_obstacles else _BLUR_IN_THE_OPEN
    blur = min(standoff * problem.scales.wander * math.sqrt(tau), 1.5 * problem.reach)
    response, friction = forces.response, _LEAST_FRICTION * drag
    if response.slowness2 and response.friction < friction and not forces.pull.on:
        share = (drag**2 - friction**2) / (drag**2 - response.friction**2)  # Keeps the herd's pace.
        response = response._replace(friction=friction, slowness2=share * response.slowness2)
    zone = forces.zone
    if not forces.pull.on:
        within = _SURELY_WITHIN * zone.distance + zone.edge
        zone = zone._replace(distance=min(zone.distance, within))
    flight = forces.flight._replace(blur2=blur**2, zone=zone)
    bunching = forces.bunching._replace(strength=alarming(problem) * forces.bunching.strength)
    return forces._replace(flight=flight, bunching=bunching, response=response, zone=zone)
