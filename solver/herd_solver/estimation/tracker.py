"""One scan of a herd whose evaders are each followed: the loop of a multi-target tracker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from herd_solver.estimation import association, detections, filtering, learning, lifecycle
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.memory import Lore, Tracks, UnusableMemoryError
from herd_solver.estimation.sensor import with_faults


class Tracked(NamedTuple):
    tracks: Tracks
    """In the order of their detections, and then those that had none."""
    ids: list[str] | None
    lore: Lore
    forgotten: int = 0
    """Evaders that have just been given up."""


def tracked(forecast: Forecast, learn: bool) -> Tracked:
    lore = forecast.memory.lore
    predicted = forecast(lore.corrections)
    if not np.isfinite(predicted).all():
        raise UnusableMemoryError("its tracks diverge under this model")
    scan = detections.screened(forecast, predicted[:, 0])
    pairs = association.associated(forecast, predicted, scan)
    fixes = association.gated(forecast, predicted, pairs)
    slopes = 0.0 * forecast.memory.tracks.slopes
    if learn:
        lore, predicted, slopes = learning.learnt(forecast, predicted, fixes)
    tracks, lore = filtering.updated(forecast, lore, predicted, slopes, fixes)
    roll = lifecycle.renewed(forecast, lore, tracks, scan, pairs, fixes)
    lore = with_faults(forecast, lore, predicted[:, 0], scan, roll.set_aside)
    lore = replace(lore, steps=lore.steps + bool(fixes.settled.any()))
    return Tracked(roll.tracks, roll.ids, lore, roll.forgotten)
