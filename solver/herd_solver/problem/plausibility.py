"""Whether the herd, the model and the target are of one scale, and the model suits this team."""

from collections.abc import Iterator

import numpy as np

from herd_solver.problem.checks import Array
from herd_solver.problem.kinds import is_cohesive
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import FADED, sample
from herd_solver.problem.shapes import Ball
from herd_solver.problem.warnings import Notice

_WIDE = 6.0
"""A herd is implausibly wide at about this many times the size that its model gives it."""
_TINY = 0.01
"""A scene or an outline is implausibly small below this share of a driver's reach."""

_BARELY = 1.3
"""A driver's push has to carry this many times its `min_distance`, or there is a warning.

No driver can find out what happens within its least distance, nor within its margin beyond.
"""


def team_warnings(problem: Problem) -> list[Notice]:
    """Warn if the model's factors for each driver are for a team of another size."""
    model, count = problem.model, len(problem.state.drivers)
    others = {len(some) for some in (model.driver_push, model.driver_reach) if some} - {count}
    advice = "Give model.driver_push and driver_reach in the order of state.drivers."
    return [
        Notice("driver", f"The model is of {n} drivers, so these {count} count as alike. {advice}")
        for n in others
    ]


def reach_warnings(problem: Problem) -> list[Notice]:
    """Warn if no driver can move the herd: it has no push, or `min_distance` keeps it too far off.

    The problem should have the model as the estimator has corrected it.
    """
    if not problem.scales.push and problem.cost.herd:
        advice = "Record drives in which the herd gives way to a driver, and fit those."
        return [Notice("model_mismatch", f"In this model, no driver can move the herd. {advice}")]
    reaches = FADED * problem.scales.reach * problem.model.factors(len(problem.state.drivers))[1]
    own = problem.envelope
    too_far = (reaches < _BARELY * own.min_distance)[own.commanded]
    if not (problem.model.has_zone and len(too_far) and too_far.all()):
        return []
    what = f"The herd yields to a driver only within {reaches.max():.3g} or less"
    advice = "Lower that if it is safe, or send a driver that the animals are not used to."
    return [Notice("unresponsive", f"{what}, which min_distance keeps it from. {advice}")]


def scale_warnings(problem: Problem) -> list[Notice]:
    """Warn if the positions and the model seem to be in different units.

    The problem has to be in a plane.
    """
    state, model, reach = problem.state, problem.model, problem.scales.reach
    if not len(x := state.evaders[sample(len(state.evaders))]):
        return []
    everyone = np.vstack([x, state.drivers, problem.target.at(state.time)])
    extent, far_out = np.ptp(everyone, axis=0)[:2].max(), np.abs(everyone[0, :2]).max()
    first = np.abs(everyone[0, :2])
    in_range = (first <= [180, 90]).all() or (first <= [90, 180]).all()
    if 0 < extent < 0.05 * reach and in_range and extent < 0.1 and far_out > 20 * extent:
        advice = (
            'If so, give "frame": "lonlat", with [longitude, latitude], and all else in metres.'
        )
        return [Notice("scale", f"The positions look like degrees. {advice}")]

    if name := next(_in_degrees(problem), None):
        advice = 'Give it in the same units as the herd, or give everything with "frame": "lonlat".'
        return [Notice("scale", f"{name} looks like degrees, and so has no effect. {advice}")]

    held = model.laws.g is None and problem.scales.radius > 0 and is_cohesive(model)
    spacing, fault = model.spacing_for(len(state.evaders)), None
    widest = 0.4 * _WIDE * max(spacing, reach)
    if held and len(x) > 2 and np.ptp(x, axis=0).sum() > widest and (gap := _gap(x)) > widest:
        fault = f"Evaders stand {gap:.3g} apart, but the model has them within {spacing:.3g}"
    elif 0 < np.ptp(everyone, axis=0).max() < _TINY * reach:
        fault = f"Everything is within {extent:.3g}, but a driver's reach is {reach:.3g}"
    elif np.abs(everyone - everyone[0]).max() > 1e4 * reach:
        fault = f"The herd is {extent:.3g} from its target or a driver, whose reach is {reach:.3g}"
    if fault is None:
        return []
    advice = "Give the model in your own units: `herd-mpc fit` makes one from recorded tracks."
    return [Notice("scale", f"{fault}. {advice}")]


def _gap(x: Array) -> float:
    """The usual distance to the nearest neighbour. Separate groups and stragglers do not count."""
    gaps = np.linalg.norm(x[:, None] - x, axis=-1) + np.diag(np.full(len(x), np.inf))
    return float(np.median(gaps.min(axis=1)))


def _in_degrees(problem: Problem) -> Iterator[str]:
    """Name the outlines that look like degrees: specks beside a driver's reach, or a world away."""
    reach, here = problem.scales.reach, problem.state.drivers[0]
    outlines = [("model.fences", fence.points) for fence in problem.model.fences or ()]
    for zone in problem.limits.keep_out:
        points = zone.center[None] if isinstance(zone, Ball) else zone.vertices
        outlines.append(("limits.keep_out", points))
    for name, points in outlines:
        speck = 0 < np.ptp(points, axis=0).max() < _TINY * min(reach, 10.0)
        far = np.abs(points - here).max() > 1e4 * reach
        if (speck or far) and (np.abs(points[:, :2]) <= [180, 90]).all():
            yield f"An outline in {name}"
