"""What the fixes that passed the gate teach: corrections to the model, and its errors' size."""

from dataclasses import replace

import numpy as np

from herd_solver.estimation import corrections, filtering, mismatch
from herd_solver.estimation.association import Fixes, RowNumbers
from herd_solver.estimation.corrections import RANGE
from herd_solver.estimation.deafness import LARGEST_STRAY
from herd_solver.estimation.detections import distances
from herd_solver.estimation.filtering import OWN, SHARED, split
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.records import CORRECTIONS, FilterState
from herd_solver.problem.checks import Array

_REFUTED = 0.5
"""Corrections are dropped if the given model's squared misses are under this share of theirs."""

_ROUNDS = 4
"""The most Gauss-Newton steps. With fewer, a herd that yields far more than modelled is flung."""

_BACKTRACKING = (1.0, 0.25)
"""The shares of a step that are tried in turn."""

_ANSWERING_SHARE, _ANSWERING = 1 / 3, 0.05
"""An evader is not alarmed if it moves under this share of its prediction, and so many reaches."""

_EVENTFUL = 3.0
"""Motion of this many standard deviations is worth learning from. Noise alone would mislead."""


def learned(forecast: Forecast, predicted: Array, fixes: Fixes) -> tuple[FilterState, Array, Array]:
    """The filter state after these fixes, and under its corrections the prediction and Jacobian."""
    state, reach = forecast.problem.state, forecast.problem.scales.reach
    old, filter_state = forecast.memory.tracks, forecast.memory.filter_state
    slopes, model = 0.0 * old.slopes, forecast.problem.model
    real = fixes.settled & (old.confirmed[fixes.rows] > 0)
    rows, measured = fixes.rows[real], fixes.x[real]
    if not filter_state.steps and not len(rows) and len(fixes.rows) > 2 * CORRECTIONS:
        # With no velocities yet, how the evaders moved against each other still tells something.
        rows, measured = fixes.rows, fixes.x
        own = split(measured - old.x[rows])[0], split(predicted[rows, 0] - old.x[rows])[0]
        if _eventful(filter_state, *own, reach):
            return _corrected(forecast, filter_state, predicted, rows, measured, 0.0)
    elif len(rows):
        if corrections.significant(filter_state, state.has_velocities):
            filter_state, predicted = _unless_refuted(
                forecast, filter_state, predicted, rows, measured
            )
        # A herd that cruises makes its way whether it is alarmed or not.
        if model.has_zone and not model.cruise_speed and filter_state.steps:
            filter_state, predicted = _with_the_edge_found(
                forecast, filter_state, predicted, rows, measured
            )
        x = predicted[rows, 0]
        votes = measured - x, old.innovation[rows], x, x - old.x[rows], state.drivers
        filter_state = replace(filter_state, biases=mismatch.biases(filter_state, *votes, reach))
        moves = measured - old.x[rows], x - old.x[rows]
        # A steady bias swells the variances, and so would never stand out from them.
        if mismatch.sign(filter_state) or _eventful(filter_state, *moves, reach):
            filter_state, predicted, slopes = _corrected(
                forecast, filter_state, predicted, rows, measured, 1.0
            )
        variances = filtering.variances(filter_state, measured - predicted[rows, 0])
        filter_state = replace(filter_state, variances=variances)
    return filter_state, predicted, slopes


def _eventful(filter_state: FilterState, moved: Array, foreseen: Array, reach: float) -> bool:
    """Whether the evaders `moved`, or were `foreseen` to move, by enough to learn from."""
    least = np.maximum(_EVENTFUL**2 * filter_state.variances, (0.01 * reach) ** 2)
    together = max((moved.mean(axis=0) ** 2).sum(), (foreseen.mean(axis=0) ** 2).sum())
    alone = (foreseen**2).sum(axis=1).max()
    return bool(together > least[SHARED] + least[OWN] / len(moved) or alone > least.sum())


def _unless_refuted(
    forecast: Forecast,
    filter_state: FilterState,
    predicted: Array,
    rows: RowNumbers,
    measured: Array,
) -> tuple[FilterState, Array]:
    """The filter state and the prediction, uncorrected if the given model does far better."""
    given = forecast(0 * filter_state.corrections)
    ours, theirs = (((measured - x[rows, 0]) ** 2).sum() for x in (predicted, given))
    if theirs < _REFUTED * ours:
        return corrections.forgotten(filter_state), given
    return filter_state, predicted


def _with_the_edge_found(
    forecast: Forecast,
    filter_state: FilterState,
    predicted: Array,
    rows: RowNumbers,
    measured: Array,
) -> tuple[FilterState, Array]:
    """The filter state and the prediction, with the flight distance drawn in if it is too long.

    It is drawn in to where evaders still answer, if those beyond do not.

    No gradient leads there from an edge that lies beyond them all. The yardstick is the push as it
    was given, since a corrected one soon explains any herd that stands.
    """
    start, drivers = forecast.memory.tracks.x[rows], forecast.path[len(forecast.path) // 2]
    given = forecast.problem.model.flight_distance or 0.0
    reaches = forecast.problem.model.factors(len(drivers))[1]
    gaps = (distances(measured, drivers) / reaches).min(axis=1)
    within = np.flatnonzero(gaps < given * np.exp(filter_state.corrections[RANGE]))
    if len(within) <= LARGEST_STRAY:  # So few may be deaf.
        return filter_state, predicted
    inwards = within[np.argsort(-gaps[within])]
    foreseen = (forecast(0 * filter_state.corrections, refiltered=False)[rows, 0] - start)[inwards]
    ways, reach = np.linalg.norm(foreseen, axis=1), forecast.problem.scales.reach
    least = np.minimum(_ANSWERING_SHARE * ways, _ANSWERING * reach)
    shortfalls = np.cumsum(least * ways - ((measured - start)[inwards] * foreseen).sum(axis=1))
    last = int(shortfalls.argmax())
    noise = np.sqrt(filter_state.variances.sum() * (foreseen[: last + 1] ** 2).sum())
    if last < LARGEST_STRAY or shortfalls[last] <= _EVENTFUL * noise:
        return filter_state, predicted
    filter_state = corrections.with_range(filter_state, np.log(gaps[inwards[last]] / given))
    return filter_state, forecast(filter_state.corrections)


def _corrected(
    forecast: Forecast,
    filter_state: FilterState,
    predicted: Array,
    rows: RowNumbers,
    measured: Array,
    sharing: float,
) -> tuple[FilterState, Array, Array]:
    """The filter state with better corrections, and under those the prediction and its Jacobian.

    `sharing` is 0 if the innovation that all evaders share says nothing.
    """
    trial, count = filter_state.corrections, len(rows)
    # No model is right to better than a few hundredths of what it predicts.
    floor = 0.03**2 * ((measured - forecast.memory.tracks.x[rows]) ** 2).mean() + 1e-100
    # What was learnt is only as sure as the noise is small. So a surprise reopens the question.
    noise = filter_state.variances, filtering.variances(filter_state, measured - predicted[rows, 0])
    before, now = np.sum(noise, axis=1) + floor
    filter_state = corrections.discounted(filter_state, min(before / now, 1.0))
    ceilings = corrections.ceilings(forecast.problem.model, trial, measured, forecast.path[-1])
    for _ in range(_ROUNDS):
        slopes = forecast.jacobian(trial, predicted)
        misses = measured - predicted[rows, 0]
        better = trial
        for _ in range(3):  # The noise is what the corrections leave unexplained.
            left = misses - np.einsum("ipd,p->id", slopes[rows, :, 0], better - trial)
            own, shared = filtering.variances(filter_state, left) + floor
            weights = own**-0.5, sharing * max(shared, own / count) ** -0.5
            better, information = corrections.improved(
                filter_state,
                trial,
                _weighed(misses, *weights),
                np.array([_weighed(s, *weights) for s in slopes[rows, :, 0].swapaxes(0, 1)]),
                ceilings,
            )
        change = better - trial
        if np.abs(change).max() < 0.05:
            trial, predicted = better, predicted + np.einsum("ipkd,p->ikd", slopes, change)
            break
        # A Jacobian says little of a sharp flight zone, so a step has to prove itself.
        misfit = np.linalg.norm(_weighed(misses, *weights))
        for share in _BACKTRACKING:
            other = forecast(trial + share * change)
            if np.linalg.norm(_weighed(measured - other[rows, 0], *weights)) < misfit:
                trial, predicted = trial + share * change, other
                break
        else:
            break
    if not np.isfinite([predicted.sum(), slopes.sum(), information.sum()]).all():
        return filter_state, forecast(filter_state.corrections), np.zeros_like(slopes)
    return replace(filter_state, corrections=trial, information=information), predicted, slopes


def _weighed(values: Array, on_own: float, on_shared: float) -> Array:
    """The own and the shared parts of `values`, each times its weight, as one vector."""
    own, shared = split(values)
    return np.append(on_own * own, on_shared * shared)
