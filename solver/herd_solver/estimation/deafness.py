"""Which evaders are deaf: they do not yield to a driver as the others do.

Each track carries a cumulative sum of log-odds, which never falls below 0. They are the odds that
it moves as if no driver were there, against its yielding at least as a much tamer herd would. A fix
that speaks for deafness teaches nothing about the herd.
"""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.core.geometry.places import Places
from herd_solver.core.geometry.units import Units
from herd_solver.estimation import yields
from herd_solver.estimation.association import Pairs
from herd_solver.estimation.corrections import PUSH, RANGE
from herd_solver.estimation.detections import Mask, distances
from herd_solver.estimation.forecast import Forecast
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

DEAF_LOG_ODDS = 9.0
"""The log-odds from which an evader is reported as unresponsive, and no longer planned for."""

_MOST_AT_ONCE = 2.0
"""The most log-odds that one scan adds, since a model's errors have no Gaussian's tail."""

_TAMER = math.log(0.7)
"""The correction to the push and to its range that gives the tamer herd: 30 % less of each."""

_NO_PUSH = -20.0
"""A correction that takes the push away altogether."""

_UNEXPLAINED = 3.0
"""A move is no sign of deafness if it is this many standard deviations from an undisturbed one.

A stray that keeps up with its mates may go across the push, and still be hurrying.
"""

LARGEST_STRAY = 2
"""The most evaders within a reach that count as strays.

In more company, even a deaf evader is fetched along with the others.
"""

_FEW = 0.25
"""If more than this share of the herd do not yield, it is the model of the herd that is wrong."""

_CORNERED = 0.25
"""An evader within this many reaches of a wall or a hazard may stand for want of a way to go."""


class Hearing(NamedTuple):
    """What one scan has shown of each track's response. The first two fields are as in `Tracks`."""

    deafness: Array
    yielding: Array
    unmoved: Mask
    """The tracks that have just behaved as if no driver were there."""
    undisturbed: Array
    """The prediction with no driver's push, which is the one to use for the `unmoved`."""


def tested(forecast: Forecast, predicted: Array, pairs: Pairs) -> Hearing:
    """Update the evidence on each track's deafness and yield, from the fixes in `pairs`.

    This comes before the gate, which would set aside just the fixes that tell.
    """
    tracks, filter_state = forecast.memory.tracks, forecast.memory.filter_state
    state, unmoved = forecast.problem.state, np.zeros(len(tracks), bool)
    timely = (tracks.hits[pairs[0]] > 1) & (state.ages[pairs[1]] == 0)
    rows, measured = pairs[0][timely], state.evaders[pairs[1][timely]]
    if not (variance := float(filter_state.variances.sum())):
        return Hearing(tracks.deafness, tracks.yielding, unmoved, predicted)

    push, reach = np.eye(len(filter_state.corrections))[[PUSH, RANGE]]
    undisturbed = forecast(filter_state.corrections + _NO_PUSH * push, refiltered=False)
    expected, found = predicted[rows, 0] - undisturbed[rows, 0], measured - undisturbed[rows, 0]
    yielding = tracks.yielding.copy()
    yielding[rows] = yields.updated(yielding[rows], expected, found, variance)
    short = ((found - expected / 2) * expected).sum(axis=1) < -variance / 2
    if not (short.any() or tracks.deafness.any()):
        return Hearing(tracks.deafness, yielding, unmoved, predicted)

    tamer = forecast(filter_state.corrections + _TAMER * (push + reach), refiltered=False)
    least = tamer[rows, 0] - undisturbed[rows, 0]
    odds = ((least / 2 - found) * least).sum(axis=1) / variance
    near = distances(measured, predicted[:, 0]) < forecast.problem.scales.reach
    telling = (near.sum(axis=1) <= LARGEST_STRAY) & ~_cornered(forecast.problem, measured)
    telling &= np.vecdot(found, found) < _UNEXPLAINED**2 * variance
    odds = odds.clip(max=_MOST_AT_ONCE * telling)
    deafness = tracks.deafness.copy()
    deafness[rows] = np.clip(deafness[rows] + odds, 0.0, 2 * DEAF_LOG_ODDS)
    unmoved[rows] = (deafness[rows] >= _MOST_AT_ONCE) & (odds > 0)
    if np.count_nonzero(deafness >= _MOST_AT_ONCE) > _FEW * tracks.confirmed.sum():
        deafness = np.where(tracks.deafness >= DEAF_LOG_ODDS, deafness, 0.0)
        unmoved = np.zeros_like(unmoved)
    return Hearing(deafness, yielding, unmoved, undisturbed)


def _cornered(problem: Problem, x: Array) -> Mask:
    """Which of the evaders at x have their backs to a wall, a hazard or the arena's edge."""
    limits, units = problem.limits, Units.callers(problem.state.dimension)
    edges = Places([*limits.zones_for("evaders")], limits.arena, units).outlines
    return np.abs(edges.room(x)) < _CORNERED * problem.scales.reach
