"""Which of a scan's detections say anything new of the herd."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.forecast import Forecast
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

Mask = NDArray[np.bool_]

_ON_A_DRIVER = 0.15
"""In reaches. No evader lets a driver come so near."""

_SAME = 1e-7
"""In reaches: the rounding of a fix on its way through a map projection."""

STANDING = 0.01
"""In reaches: a move that is as good as none."""

_MOST_REPEATS = 10
"""With no time on it, a fix that has stood for so many scans is of an evader that stands."""


class Scan(NamedTuple):
    news: Mask
    """Of the state's detections."""
    of_drivers: Mask
    repeated: Mask
    """Of the tracks: those whose last fix has come again."""


def screened(forecast: Forecast, predicted: Array) -> Scan:
    problem, tracks = forecast.problem, forecast.memory.tracks
    state, reach = problem.state, problem.scales.reach
    drivers = of_drivers(problem, predicted[tracks.confirmed > 0])
    if not len(drivers) or (state.has_velocities and state.measured_at is None):
        return Scan(~drivers, drivers, np.zeros(len(tracks), bool))

    again = distances(tracks.fix, state.evaders) <= _SAME * reach
    if state.ids is not None and forecast.memory.ids is not None:
        named = np.array(forecast.memory.ids, object)[:, None] == np.array(state.ids, object)
        again = named if state.measured_at is not None else again & named
    if state.measured_at is not None:
        again &= state.measured_at <= tracks.fixed_at[:, None]
    else:
        again &= tracks.missed[:, None] < _MOST_REPEATS
        if problem.model.has_zone:  # Its evaders stand when calm, and may be calmer than modelled.
            again &= np.linalg.norm(predicted - tracks.fix, axis=1)[:, None] > STANDING * reach
            again &= _among_movers(forecast, predicted, again, drivers)
    return Scan(~again.any(axis=0) & ~drivers, drivers, again.sum(axis=1) > 0)


def _among_movers(forecast: Forecast, predicted: Array, again: Mask, drivers: Mask) -> Mask:
    """The detections around which most new fixes are nearer to a prediction than to an old fix."""
    x, tracks = forecast.problem.state.evaders, forecast.memory.tracks
    new, others = x[~again.any(axis=0) & ~drivers], ~again.any(axis=1)
    stood, went = (distances(new, places[others]) for places in (tracks.fix, predicted))
    votes = np.sign(stood.min(axis=1, initial=1e300) - went.min(axis=1, initial=1e300))
    return (distances(x, new) < forecast.problem.scales.reach) @ votes > 0  # type: ignore[no-any-return]


def of_drivers(problem: Problem, expected: Array) -> Mask:
    """For each driver, the detection that is on it, unless an evader is expected about as near.

    A caller that gives velocities has tracked the herd already, and is taken at its word.
    """
    state = problem.state
    found = np.zeros(len(state.evaders), bool)
    if len(found) and not state.has_velocities:
        gaps = distances(state.drivers, state.evaders)
        nearest = gaps.argmin(axis=1)
        rival = distances(state.evaders[nearest], expected).min(axis=1, initial=np.inf)
        on_it = gaps.min(axis=1) < np.minimum(_ON_A_DRIVER * problem.scales.reach, rival / 2)
        found[nearest[on_it]] = True
    return found if len(expected) or not found.all() else ~found


def distances(these: Array, those: Array) -> Array:
    return np.linalg.norm(these[:, None] - those, axis=-1)  # type: ignore[no-any-return]
