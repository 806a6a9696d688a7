"""One scan of a herd whose evaders are each followed: the loop of a multi-target tracker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from herd_solver.estimation import association, detections, filtering, learning, lifecycle
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.memory import FilterState, Tracks, UnusableMemoryError
from herd_solver.estimation.sensor import with_faults


class Tracked(NamedTuple):
    tracks: Tracks
    """In the order of their detections, and then those that had none."""
    ids: list[str] | None
    filter_state: FilterState
    forgotten: int = 0
    """Evaders that have just been given up."""


def tracked(forecast: Forecast, learn: bool) -> Tracked:
    filter_state = forecast.memory.filter_state
    predicted = forecast(filter_state.corrections)
    if not np.isfinite(predicted).all():
        raise UnusableMemoryError("its tracks diverge under this model")
    scan = detections.screened(forecast, predicted[:, 0])
    pairs = association.associated(forecast, predicted, scan)
    fixes = association.gated(forecast, predicted, pairs)
    slopes = 0.0 * forecast.memory.tracks.slopes
    if learn:
        filter_state, predicted, slopes = learning.learned(forecast, predicted, fixes)
    tracks, filter_state = filtering.updated(forecast, filter_state, predicted, slopes, fixes)
    roll = lifecycle.renewed(forecast, filter_state, tracks, scan, pairs, fixes)
    filter_state = with_faults(forecast, filter_state, predicted[:, 0], scan, roll.set_aside)
    filter_state = replace(filter_state, steps=filter_state.steps + bool(fixes.settled.any()))
    return Tracked(roll.tracks, roll.ids, filter_state, roll.forgotten)
