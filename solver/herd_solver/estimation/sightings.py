"""The record of what has lately been detected outside the target.

It holds the detections as they came, those that the tracker set aside included. `arrived` is judged
against it, so that no mistake of the tracker's can hide an animal that is in plain sight.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from herd_solver.estimation.cameras import CARRIED
from herd_solver.estimation.detections import coincide, distances, of_drivers
from herd_solver.estimation.home import depths
from herd_solver.estimation.records import Sightings
from herd_solver.estimation.tracker import Tracked
from herd_solver.problem.problem import Problem

RECENT = 4
"""The scans for which a sighting is recent.

An animal that is seen less often cannot be told from a ghost, or has left the view.
"""

_MOST = 64
"""The most sightings that are kept: the farthest out. Any one is enough to forbid `arrived`."""


def noted(problem: Problem, herd: Problem, found: Tracked, earlier: Sightings | None) -> Sightings:
    """The `earlier` sightings that still stand, and those of this problem's state.

    The room round a target that is a point depends on the whole `herd`, and not on one scan of it.
    """
    state, tracks, reach = problem.state, found.tracks, problem.scales.reach
    inside = depths(herd, state.evaders, problem.labels)
    out = inside < 0
    if earlier is not None and out.any():  # At the start, nothing shows what is only a driver.
        out &= ~of_drivers(problem, tracks.fix[(tracks.confirmed > 0) | (tracks.hits > 1)])
    rows = np.flatnonzero(out)[np.argsort(inside[out])[:_MOST]]
    x, names = state.evaders[rows], [state.ids[row] if state.ids else None for row in rows]

    old = _still_standing(problem, herd, earlier or Sightings.none(state.dimension))
    again = distances(x, old.x) < reach
    familiar = set(compress(found.ids or (), tracks.known_for > 1))
    repeated = again.any(axis=1) | np.array([name in familiar for name in names], bool)
    stranger = ~coincide(x, tracks.fix[tracks.counted], reach)
    new = Sightings(np.array(names, object), x, *np.array([np.zeros(len(x)), repeated, stranger]))
    superseded = again.any(axis=0) & np.equal(old.ids, np.array(None))
    return (new + old[~superseded])[:_MOST]


def _still_standing(problem: Problem, herd: Problem, earlier: Sightings) -> Sightings:
    """The `earlier` sightings that still count, one scan later.

    A sighting with an id stands until that id is seen again, wherever that is.

    The roll answers for an animal that has left the cameras' view. A sensor that covers the field
    has no such excuse, and its sightings last for as long as a track does.
    """
    lifetime = RECENT if problem.envelope.has_cameras else CARRIED
    names, target = set(problem.state.ids or ()), problem.target
    unanswered = np.array([name not in names for name in earlier.ids], bool)
    old = replace(earlier, age=earlier.age + 1)[unanswered & (earlier.age + 1 < lifetime)]
    old = old[target.takes([*old.ids], len(old))]  # The target may have changed.
    return old[depths(herd, old.x, target.labels([*old.ids], len(old))) < 0]
