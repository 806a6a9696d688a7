"""Which evaders do not yield to a driver as the others do.

Each track carries a cumulative sum of log-odds, which never falls below 0: that it moves as if no
driver were there, against that it yields at least as a much tamer herd would.
"""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.estimation import yields
from herd_solver.estimation.association import Pairs
from herd_solver.estimation.corrections import PUSH, RANGE
from herd_solver.estimation.detections import Mask, distances
from herd_solver.estimation.forecast import Forecast
from herd_solver.problem.checks import Array

DEAF_LOG_ODDS = 9.0
"""The log-odds from which an evader is named, and no longer planned for."""

_MOST_AT_ONCE = 2.0
"""Of the log-odds, since a model's errors have no Gaussian's tail."""

_TAMER, _NO_PUSH = math.log(0.7), -20.0
"""Corrections: to the push and to its range, and to the push."""

LARGEST_STRAY = 2
"""Evaders within a reach. In more company, even a deaf one is fetched along with the others."""

_FEW = 0.25
"""Of the herd. If more do not yield, it is the model of the herd that is wrong."""


class Hearing(NamedTuple):
    deafness: Array
    yielding: Array
    unmoved: Mask
    """The tracks that have just behaved as if no driver were there."""
    undisturbed: Array
    """The prediction for those."""


def tested(forecast: Forecast, predicted: Array, pairs: Pairs) -> Hearing:
    """This comes before the gate, which would set aside just the fixes that tell."""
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
    odds = odds.clip(max=_MOST_AT_ONCE * (near.sum(axis=1) <= LARGEST_STRAY))
    deafness = tracks.deafness.copy()
    deafness[rows] = np.clip(deafness[rows] + odds, 0.0, 2 * DEAF_LOG_ODDS)
    unmoved[rows] = (deafness[rows] >= _MOST_AT_ONCE) & (odds > 0)
    if np.count_nonzero(deafness >= _MOST_AT_ONCE) > _FEW * tracks.confirmed.sum():
        deafness, unmoved = (
            np.where(tracks.deafness >= DEAF_LOG_ODDS, deafness, 0.0),
            unmoved & False,
        )
    return Hearing(deafness, yielding, unmoved, undisturbed)
