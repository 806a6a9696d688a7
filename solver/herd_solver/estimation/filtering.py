"""A Kalman filter that finds out for itself how far to trust the sensor.

An error in a velocity fades by friction and alignment, and meanwhile adds to the error in the
position. Alignment does not slow the herd as a whole, so a surprise is split in two: the part that
all evaders share, and each one's own. Every axis of either has the same 2 × 2 covariance.
"""

import math
from dataclasses import replace

import numpy as np

from herd_solver.estimation.association import Fixes
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.memory import Lore, Tracks
from herd_solver.problem.checks import Array
from herd_solver.problem.model import Model

OWN, SHARED = 0, 1
FIRST_TRUST = math.log(10)
_TRUST = math.log(1e-4), math.log(1e4)
_LEAST_FOR_SHARING = 3


def split(values: Array) -> tuple[Array, Array]:
    """Each row's own part, and the one that they share."""
    shared = values.mean(axis=0) * (len(values) >= _LEAST_FOR_SHARING)
    return values - shared, shared


def first_spread(tau: float, velocity_known: bool) -> Array:
    return np.diag([1.0, (1.0 if velocity_known else 1e6) / tau**2])


def updated(
    forecast: Forecast, lore: Lore, predicted: Array, slopes: Array, fixes: Fixes
) -> tuple[Tracks, Lore]:
    """The predicted tracks, drawn towards their fixes. Those with none go along with the herd."""
    problem, old, (rows, seen, measured, settled) = forecast.problem, forecast.memory.tracks, fixes
    state, model, elapsed = problem.state, problem.model, forecast.elapsed
    hit, surprise = np.zeros(len(old)), np.zeros_like(old.x)
    hit[rows], surprise[rows] = 1, measured - predicted[rows, 0]
    spread, states = widened(old.spread, OWN, lore, model, elapsed), predicted.copy()
    fix, fixed_at, slopes = old.fix.copy(), old.fixed_at.copy(), slopes.copy()
    fix[rows], fixed_at[rows] = state.evaders[seen], state.time - state.ages[seen]

    if state.has_velocities:
        states[rows] = np.stack([measured, state.velocities[seen]], axis=1)
        spread[rows], slopes[rows] = first_spread(problem.timing.tau, True), 0.0
    elif len(rows):
        if len(known := rows[settled & (old.confirmed[rows] > 0)]):
            usual = float(np.median(spread[known, 0, 0]))
            lore = retuned(lore, surprise[known], old.surprise[known], usual)
        gains, spread[rows] = _gains(spread[rows])
        herds, shared_spread = _gains(widened(lore.shared_spread, SHARED, lore, model, elapsed))
        lore = replace(lore, shared_spread=shared_spread)
        along = np.maximum(hit, not problem.scales.loose)[:, None, None]

        def gained(surprises: Array) -> Array:
            # What a few of the herd share is largely their own.
            shared = split(surprises * (hit * old.confirmed)[:, None])[1] / old.confirmed.mean()
            change: Array = along * herds[:, None] * shared
            change[rows] += gains[:, :, None] * (surprises[rows] - shared)[:, None]
            return change

        states += gained(surprise)
        slopes -= np.stack([gained(one) for one in slopes[:, :, 0].swapaxes(0, 1)], axis=1)
        surprise[rows[~settled]] = 0.0
    surprise = np.where(hit[:, None], surprise, old.surprise)
    counts = (old.missed + 1) * (1 - hit), old.hits + hit, old.age + 1, old.confirmed
    x, v = states.swapaxes(0, 1)
    return Tracks(x, v, spread, slopes, surprise, *counts, fix, fixed_at), lore


def widened(spread: Array, part: int, lore: Lore, model: Model, elapsed: float) -> Array:
    """The covariances of that part after `elapsed`, under white noise on the accelerations."""
    rate = (model.friction + (part == OWN) * model.alignment) / max(model.inertia, 1e-12)
    z = min(max(rate * elapsed, 1e-3), 1e3)
    a, b = math.exp(-z), -math.expm1(-z) / z
    on_v = -math.expm1(-2 * z) / (2 * z)
    on_x, on_both = (1 - 2 * b + on_v) / z**2, b * b / (2 * elapsed)
    noise = np.array([[on_x, on_both], [on_both, on_v / elapsed**2]]) / on_x
    moving = np.array([[1.0, b * elapsed], [0.0, a]])
    return moving @ spread @ moving.T + math.exp(lore.trust[part]) * noise  # type: ignore[no-any-return]


def _gains(spread: Array) -> tuple[Array, Array]:
    """The gains on x and v for a measured position, and the covariances after it."""
    gains = spread[..., 0] / (spread[..., :1, 0] + 1)
    return gains, spread - gains[..., :, None] * spread[..., None, 0, :]


def position_error(spread: Array, lore: Lore) -> float:
    """The usual standard deviation of a filtered position, along an axis.

    With a gain k, the sensor's variance is 1 − k of a surprise's, and k of that is left.
    """
    gain = min(float(np.median(spread[:, 0, 0])), 1.0)
    return math.sqrt(gain * (1 - gain) * lore.variances[OWN])


def variances(lore: Lore, surprises: Array) -> Array:
    """`lore.variances`, with these surprises taken in."""
    own, shared = split(surprises)
    now = np.array([(own**2).mean(), (shared**2).mean()])
    share = max(0.15, 1 / (1 + float(lore.steps))) if lore.variances.any() else 1.0
    return lore.variances + share * (now - lore.variances)  # type: ignore[no-any-return]


def retuned(lore: Lore, surprises: Array, earlier: Array, spread: float) -> Lore:
    """With the trust in the sensor moved to where surprises are independent from step to step.

    Those that repeat mean that the filter lags, and those that reverse that it follows noise.
    `spread` is the usual predicted variance of an own part, in units of the sensor's.
    """
    own, before = split(surprises)[0], split(earlier)[0]
    size = math.sqrt((own**2).sum() * (before**2).sum())
    pace = max(0.15, 3 / (1 + float(lore.steps) / 4)) * min(1.0, math.sqrt(own.size) / 4)
    trust = lore.trust[OWN] + (2 * pace * (own * before).sum() / size if size else 0.0)
    trust = min(max(trust, _TRUST[0]), _TRUST[1])
    # The centre is measured far better than any one evader, so most of its surprise is real.
    sensor = lore.variances[OWN] / (spread + 1) / len(own)
    real = lore.variances[SHARED] / (sensor + 1e-300) - (spread + 1)
    shared = min(math.log(math.exp(trust) + max(real, 0.0) / 3), _TRUST[1])
    return replace(lore, trust=np.array([trust, shared]))
