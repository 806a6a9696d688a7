"""One measurement of a herd whose evaders are each followed: match, learn, and filter."""

from dataclasses import replace

import numpy as np

from herd_solver.estimation import corrections, filtering, matching, mismatch
from herd_solver.estimation.corrections import RANGE
from herd_solver.estimation.filtering import OWN, SHARED, split
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.matching import Pairs
from herd_solver.estimation.memory import CORRECTIONS, Lore, Tracks, UnusableMemoryError
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

_CARRIED = 5
"""Measurements for which a missed evader is still believed in."""

_GATE = 6.0
"""Standard deviations."""

_REFUTED = 0.5
"""A ratio of squared misses."""

_ROUNDS, _BACKTRACKING = 4, (1.0, 0.25)
_EVENTFUL = 3.0
"""Motion of this many standard deviations is worth learning from. Noise alone would mislead."""


def first_tracks(problem: Problem) -> Tracks:
    state = problem.state
    count, d = state.evaders.shape
    spread = np.tile(
        filtering.first_spread(problem.timing.tau, state.has_velocities), (count, 1, 1)
    )
    slopes = np.zeros((count, CORRECTIONS, 2, d))
    return Tracks(
        state.evaders, state.velocities, spread, slopes, 0 * state.evaders, np.zeros(count)
    )


def followed(forecast: Forecast, learning: bool) -> tuple[Tracks, list[str] | None, Lore]:
    """The tracks in the order of the measurement, then those that it missed; and their ids."""
    problem, memory = forecast.problem, forecast.memory
    state, old, lore = problem.state, memory.tracks, memory.lore
    predicted = forecast(lore.corrections)
    if not np.isfinite(predicted).all():
        raise UnusableMemoryError("its tracks diverge under this model")
    rows, seen = _pairs(forecast, predicted[:, 0])
    slopes = old.slopes * 0.0

    settled = filtering.settled(old.spread[rows], problem.timing.tau)
    known, measured = rows[settled], state.evaders[seen[settled]]
    if learning and not lore.steps and not len(known):
        # With no velocities yet, how the evaders moved against each other still tells something.
        measured = state.evaders[seen]
        own = split(measured - old.x[rows])[0], split(predicted[rows, 0] - old.x[rows])[0]
        if len(rows) > 2 * CORRECTIONS and _eventful(lore, *own, problem.scales.reach):
            lore, predicted, slopes = _learnt(forecast, lore, predicted, rows, measured, 0.0)
    elif learning and len(known):
        if corrections.significant(lore, state.has_velocities):
            lore, predicted = _unless_refuted(forecast, lore, predicted, known, measured)
        x = predicted[known, 0]
        votes = measured - x, old.surprise[known], x, x - old.x[known], state.drivers
        lore = replace(lore, leanings=mismatch.leanings(lore, *votes, problem.scales.reach))
        moves = measured - old.x[known], x - old.x[known]
        # A steady bias swells the variances, and so would never stand out from them.
        if mismatch.sign(lore) or _eventful(lore, *moves, problem.scales.reach):
            lore, predicted, slopes = _learnt(forecast, lore, predicted, known, measured, 1.0)
        lore = replace(lore, variances=filtering.variances(lore, measured - predicted[known, 0]))

    surprise = np.zeros_like(old.x)
    surprise[rows] = state.evaders[seen] - predicted[rows, 0]
    spread = filtering.widened(old.spread, OWN, lore, problem.model, forecast.elapsed)
    tracks = Tracks(predicted[:, 0], predicted[:, 1], spread, slopes, surprise, old.missed + 1)
    fresh = first_tracks(problem)
    if state.has_velocities:
        found = replace(fresh[seen], surprise=surprise[rows])
    else:
        if len(known):
            usual = float(np.median(spread[known, 0, 0]))
            lore = filtering.retuned(lore, surprise[known], old.surprise[known], usual)
        found, lore = _filtered(tracks[rows], lore, forecast)
        found.surprise[~settled] = 0.0
        # A newcomer is taken to move with the herd.
        fresh = replace(fresh, v=fresh.v + found.v.mean(axis=0) * (not problem.scales.loose))

    new = np.setdiff1d(np.arange(len(fresh)), seen)
    missed = np.setdiff1d(np.flatnonzero(tracks.missed <= _CARRIED), rows)
    ids = None
    if state.ids is not None:
        missed = missed if memory.ids is not None else missed[:0]
        ids = [*state.ids, *(memory.ids[row] for row in missed if memory.ids)]
    in_order = (found + fresh[new])[np.argsort(np.concatenate([seen, new]))]
    return in_order + tracks[missed], ids, replace(lore, steps=lore.steps + bool(len(known)))


def _pairs(forecast: Forecast, predicted: Array) -> Pairs:
    problem, memory = forecast.problem, forecast.memory
    state, old, reach = problem.state, memory.tracks, problem.scales.reach
    moves = np.linalg.norm(predicted - old.x, axis=1)
    # Nothing that a driver can guide moves so far.
    speed = problem.limits.max_speed or 10 * reach * problem.scales.rate
    absurd = 10 * (reach + speed * forecast.elapsed + moves.max())
    if state.ids is not None and memory.ids is not None:
        rows, seen = matching.by_name(memory.ids, state.ids)
        fewest = 1
    else:
        noise = _GATE * np.sqrt(memory.lore.variances.sum() * (1 + old.missed))
        gates = np.maximum(noise, reach + moves) if memory.lore.steps else np.full(len(old), absurd)
        rows, seen = matching.by_place(predicted, state.evaders, gates)
        fewest = -(-min(len(old), len(state.evaders)) // 3)
    misses = np.linalg.norm(state.evaders[seen] - predicted[rows], axis=1)
    if len(rows) < fewest or np.median(misses) > absurd:
        raise UnusableMemoryError("its evaders are not those of this state")
    return rows, seen


def _eventful(lore: Lore, moved: Array, foreseen: Array, reach: float) -> bool:
    least = np.maximum(_EVENTFUL**2 * lore.variances, (0.01 * reach) ** 2)
    together = max((moved.mean(axis=0) ** 2).sum(), (foreseen.mean(axis=0) ** 2).sum())
    alone = (foreseen**2).sum(axis=1).max()
    return bool(together > least[SHARED] + least[OWN] / len(moved) or alone > least.sum())


def _unless_refuted(
    forecast: Forecast, lore: Lore, predicted: Array, rows: matching.Rows, measured: Array
) -> tuple[Lore, Array]:
    """Without the corrections, if the model as it was given predicts far better.

    No slope leads back from a sharp flight zone that has been put too far out. So it is also drawn
    in for as long as the predictions keep failing.
    """
    given = forecast(0 * lore.corrections)
    ours, theirs = (((measured - x[rows, 0]) ** 2).sum() for x in (predicted, given))
    if theirs < _REFUTED * ours:
        return replace(lore, corrections=0 * lore.corrections, information=corrections.PRIOR), given
    if forecast.problem.model.has_zone and mismatch.sign(lore) and lore.corrections[RANGE] > 0:
        lore = replace(
            lore, corrections=lore.corrections / np.where(np.arange(CORRECTIONS) == RANGE, 2, 1)
        )
        return lore, forecast(lore.corrections)
    return lore, predicted


def _learnt(
    forecast: Forecast,
    lore: Lore,
    predicted: Array,
    rows: matching.Rows,
    measured: Array,
    sharing: float,
) -> tuple[Lore, Array, Array]:
    """The lore with better corrections; and with those, the prediction and its slopes.

    `sharing` is 0 if the surprise that all evaders share says nothing.
    """
    trial, count = lore.corrections, len(rows)
    # No model is right to better than a few hundredths of what it predicts.
    floor = 0.03**2 * ((measured - forecast.memory.tracks.x[rows]) ** 2).mean() + 1e-100
    for _ in range(_ROUNDS):
        slopes = forecast.slopes(trial, predicted)
        misses = measured - predicted[rows, 0]
        better = trial
        for _ in range(3):  # The noise is what the corrections leave unexplained.
            left = misses - np.einsum("ipd,p->id", slopes[rows, :, 0], better - trial)
            own, shared = filtering.variances(lore, left) + floor
            weights = own**-0.5, sharing * max(shared, own / count) ** -0.5
            better, information = corrections.improved(
                lore,
                trial,
                _weighed(misses, *weights),
                np.array([_weighed(s, *weights) for s in slopes[rows, :, 0].swapaxes(0, 1)]),
            )
        change = better - trial
        if np.abs(change).max() < 0.05:
            trial, predicted = better, predicted + np.einsum("ipkd,p->ikd", slopes, change)
            break
        # Slopes say little of a sharp flight zone, so a step has to prove itself.
        misfit = np.linalg.norm(_weighed(misses, *weights))
        for share in _BACKTRACKING:
            other = forecast(trial + share * change)
            if np.linalg.norm(_weighed(measured - other[rows, 0], *weights)) < misfit:
                trial, predicted = trial + share * change, other
                break
        else:
            break
    if not np.isfinite([predicted.sum(), slopes.sum(), information.sum()]).all():
        return lore, forecast(lore.corrections), np.zeros_like(slopes)
    return replace(lore, corrections=trial, information=information), predicted, slopes


def _weighed(values: Array, on_own: float, on_shared: float) -> Array:
    own, shared = split(values)
    return np.append(on_own * own, on_shared * shared)


def _filtered(tracks: Tracks, lore: Lore, forecast: Forecast) -> tuple[Tracks, Lore]:
    """Predicted tracks, drawn towards their measurements."""
    model, elapsed = forecast.problem.model, forecast.elapsed
    gains, spread = filtering.updated(tracks.spread)
    shared_gains, shared_spread = filtering.updated(
        filtering.widened(lore.shared_spread, SHARED, lore, model, elapsed)
    )

    def gained(surprises: Array) -> Array:
        own, shared = split(surprises)
        return gains[:, :, None] * own[:, None] + shared_gains[:, None] * shared

    x, v = gained(tracks.surprise).swapaxes(0, 1) + np.array([tracks.x, tracks.v])
    slopes = tracks.slopes - np.stack([gained(s) for s in tracks.slopes[:, :, 0].swapaxes(0, 1)], 1)
    found = Tracks(x, v, spread, slopes, tracks.surprise, 0 * tracks.missed)
    return found, replace(lore, shared_spread=shared_spread)
