"""What a planner minds beyond the cost as it is stated, so that the closed loop does well."""

import math
from dataclasses import replace

import numpy as np

from herd_solver.model.aim import Region
from herd_solver.model.discrete import Discrete
from herd_solver.model.doubt import doubted
from herd_solver.problem.target import Target

_INSET = 0.5
"""Of a region's depth."""

_LEAST_FRICTION = 0.6
"""As a share of the drag on an evader that a driver pushes."""

_SURELY_WITHIN = 0.95
"""Of a sharp zone's flight distance. A driver that waited just outside it would wait for ever."""

_STANDOFF = 2.0, 7.0
"""In what an evader strays in τ: in the open, and among obstacles. Close in, a driver spreads the
herd, for which there is then no room."""

_STRAYED, _LEAST_STRAYED = 3.0, 0.5
"""How many times as far as it would wander while it is fetched, a calm evader counts as strayed;
and the least, in reaches."""


def with_foresight(problem: Discrete, target: Target, tau: float) -> Discrete:
    """The same problem, if its target is a point and its herd does not wander."""
    scales = problem.scales
    if problem.region.depth:
        problem = _aiming_inside(problem, target)
    if scales.wander:
        problem = _blurred(problem, tau)
    if scales.wander and scales.stir and scales.rounded_up:
        problem = _gathering(problem)
    if (target.region or scales.wander) and not scales.loose:
        # The job is done when the last one is in, so a straggler is worth as much as the flock.
        company = max(problem.reach / 2, math.sqrt(problem.forces.cohesion.spacing2))
        problem = replace(problem, weights=problem.weights._replace(company=company))
    return problem


def _aiming_inside(problem: Discrete, target: Target) -> Discrete:
    region = Region.of(target, problem.units, _INSET)
    return replace(
        problem, region=region._replace(flattening=max(region.depth, problem.reach) ** -2)
    )


def _blurred(problem: Discrete, tau: float) -> Discrete:
    """Without the fine control that chance would undo.

    A driver that stood closer than an evader strays in τ might find it on the wrong side. And under
    a top speed the faintest force would steer an evader, were it not drowned by its wandering.
    """
    forces = doubted(problem.forces, problem.scales, problem.herd.x, problem.grid.dt)
    drag = problem.scales.drag
    blur = min(
        _STANDOFF[problem.in_herds_way.obstacles > 0] * problem.scales.wander * math.sqrt(tau),
        1.5 * problem.reach,
    )
    response, friction = forces.response, _LEAST_FRICTION * drag
    if response.slowness2 and response.friction < friction:
        share = (drag**2 - friction**2) / (drag**2 - response.friction**2)  # Keeps the herd's pace.
        response = response._replace(friction=friction, slowness2=share * response.slowness2)
    zone = forces.zone
    zone = zone._replace(distance=min(zone.distance, _SURELY_WITHIN * zone.distance + zone.edge))
    flight = forces.flight._replace(blur2=blur**2, zone=zone)
    return replace(problem, forces=forces._replace(flight=flight, response=response, zone=zone))


def _gathering(problem: Discrete) -> Discrete:
    """Where only a driver holds a herd together, being apart or calm costs like being farther off.

    The prediction has calm evaders stay put, so a driver would see no harm in leaving them. That
    lasts until the farthest could be home: from then on, leaving them is the aim.
    """
    scales, herd, target = problem.scales, problem.herd, problem.aims(problem.led)[-1].mean(axis=0)
    strayed = _STRAYED * scales.wander * math.sqrt(2 * len(target) / scales.stir)
    strayed = max(strayed, _LEAST_STRAYED * scales.reach)
    centre = herd.weights @ herd.x / herd.weights.sum()
    away = centre - target + 1e-9
    farther = centre + strayed * away / np.linalg.norm(away)
    here, there = problem.region.costs(np.array([centre, farther]), target)
    loss = problem.weights.herd * max(float(there - here), 0.0)
    home = float(np.linalg.norm(herd.x - target, axis=1).max()) / (scales.stir * scales.reach)
    changes = {"spread": loss / strayed, "composure": loss, "composure_until": home + 1e-9}
    alarming = problem.forces.bunching._replace(on=True)  # Else no alarm would be worked out.
    forces = problem.forces._replace(bunching=alarming)
    return replace(problem, forces=forces, weights=problem.weights._replace(**changes))
