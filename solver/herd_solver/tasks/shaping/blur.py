"""A herd that wanders is planned on softer forces."""

import math

from herd_solver.core.forces.table import Forces
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.estimation.robustness import robustified

_LEAST_FRICTION = 0.6
"""As a share of the drag on an evader that a driver pushes."""

_SURELY_WITHIN = 0.95
"""Of a sharp zone's flight distance. A driver that waited just outside it would wait for ever."""

_STANDOFF = 2.0, 7.0
"""In what an evader strays in τ: in the open, and among obstacles. Close in, a driver spreads the
herd, for which there is then no room."""


def blurred(problem: OptimalControlProblem, tau: float) -> Forces:
    """Without the fine control that chance would undo.

    A driver that stood closer than an evader strays in τ might find it on the wrong side. And under
    a top speed the faintest force would steer an evader, were it not drowned by its wandering. A
    pull is a faint force that does steer, and the friction sets its pace.
    """
    forces = robustified(problem.forces, problem.scales, problem.herd.x, problem.grid.dt)
    drag = problem.scales.drag
    standoff = _STANDOFF[problem[Hazards].in_the_way.outlines.obstacles > 0]
    blur = min(standoff * problem.scales.wander * math.sqrt(tau), 1.5 * problem.reach)
    response, friction = forces.response, _LEAST_FRICTION * drag
    if response.slowness2 and response.friction < friction and not forces.pull.on:
        share = (drag**2 - friction**2) / (drag**2 - response.friction**2)  # Keeps the herd's pace.
        response = response._replace(friction=friction, slowness2=share * response.slowness2)
    zone = forces.zone
    zone = zone._replace(distance=min(zone.distance, _SURELY_WITHIN * zone.distance + zone.edge))
    flight = forces.flight._replace(blur2=blur**2, zone=zone)
    return forces._replace(flight=flight, response=response, zone=zone)
