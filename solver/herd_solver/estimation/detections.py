"""Which of a scan's detections say anything new of the herd."""

from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.records import Tracks
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

Mask = NDArray[np.bool_]

_ON_A_DRIVER = 0.15
"""A detection within this many reaches of a driver is of the driver. No evader comes so near."""

_SAME = 1e-7
"""Fixes within this many reaches are the same, but for rounding in a map projection."""

_TOGETHER = 0.6
"""Evaders are being driven if at least this share of their moves is common to them."""

_MOST_REPEATS = 10
"""A fix with no time that has come again for so many scans is of an evader that stands still."""


class Scan(NamedTuple):
    """One measurement's detections, sorted by whether they are of use."""

    news: Mask
    """Which of the state's detections are new fixes of evaders."""
    of_drivers: Mask
    """Which of the state's detections are of drivers."""
    repeated: Mask
    """Which tracks have had their last fix sent again."""


def screened(forecast: Forecast, predicted: Array) -> Scan:
    """Sort the state's detections. `predicted` has the place at which each track is expected."""
    problem, tracks = forecast.problem, forecast.memory.tracks
    state, reach = problem.state, problem.scales.reach
    drivers = of_drivers(problem, predicted[tracks.confirmed > 0])
    if drivers.any() and state.ids:  # A name that is known to be an animal's is never a driver's.
        names = compress(forecast.memory.ids or (), tracks.counted)
        drivers &= ~np.isin(state.ids, [*names, *problem.target.named])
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
        if problem.model.has_zone:  # Such a herd can stop dead, but then its neighbours do too.
            again &= _among_movers(forecast, again, drivers)
    return Scan(~again.any(axis=0) & ~drivers, drivers, again.sum(axis=1) > 0)


def _among_movers(forecast: Forecast, again: Mask, drivers: Mask) -> Mask:
    """Which detections are near a new fix, and so should have moved too.

    None are if the evaders with new fixes only graze, each in a direction of its own.
    """
    x, old = forecast.problem.state.evaders, forecast.memory.tracks.fix[~again.any(axis=1)]
    new = x[~again.any(axis=0) & ~drivers]
    if 0 < len(new) == len(old):
        together = np.linalg.norm((new - old).sum(axis=0))
        if together < _TOGETHER * distances(new, old).min(axis=1).sum():
            return np.zeros(len(x), bool)
    return distances(x, new).min(axis=1, initial=np.inf) < forecast.problem.scales.reach  # type: ignore[no-any-return]


def of_drivers(problem: Problem, expected: Array) -> Mask:
    """Which detections are of drivers: any on a driver, with no evader `expected` about as near.

    A caller that gives velocities has tracked the herd already, and is taken at its word. An animal
    may stand right under a drone, so with nothing `expected` to compare, a detection there is taken
    for an animal.
    """
    state = problem.state
    found = np.zeros(len(state.evaders), bool)
    if len(found) and not state.has_velocities:
        gaps = distances(state.drivers, state.evaders)
        nearest = gaps.argmin(axis=1)
        rival = distances(state.evaders[nearest], expected).min(axis=1, initial=np.inf)
        on_it = gaps.min(axis=1) < np.minimum(_ON_A_DRIVER * problem.scales.reach, rival / 2)
        on_the_ground = problem.envelope.height < _ON_A_DRIVER * problem.scales.reach
        on_it &= on_the_ground | bool(len(expected))
        found[nearest[on_it]] = True
    return found if len(expected) or not found.all() else ~found


def in_scan(problem: Problem, tracks: Tracks) -> Mask:
    """The tracks whose last fix is in this scan, be it new or one that has come again."""
    found = tracks.missed == 0
    found[~found] = coincide(tracks.fix[~found], problem.state.evaders, problem.scales.reach)
    return found  # type: ignore[no-any-return]


def coincide(these: Array, those: Array, reach: float) -> Mask:
    """Which of the places `these` are among `those`, but for rounding."""
    return within(these, those, _SAME * reach)


def within(these: Array, those: Array, distance: float) -> Mask:
    """Which of the places `these` are within `distance` of any of `those`."""
    from scipy.spatial import KDTree  # It is slow to import.

    if not (len(these) and len(those)):
        return np.zeros(len(these), bool)
    return KDTree(those, balanced_tree=False).query(these)[0] <= distance  # type: ignore[no-any-return]


def top_speed(problem: Problem) -> float:
    """A generous bound on an evader's speed. One that outruns the drivers cannot be herded."""
    speeds = [*problem.envelope.max_speed, problem.model.top_speed or 0.0]
    usual = problem.scales.reach * max(problem.scales.push_rate, 1 / problem.timing.tau)
    return float(max(usual, *(speed for speed in speeds if speed < np.inf)))


def distances(these: Array, those: Array) -> Array:
    """The distance from each of `these` (rows) to each of `those` (columns)."""
    return np.linalg.norm(these[:, None] - those, axis=-1)  # type: ignore[no-any-return]
