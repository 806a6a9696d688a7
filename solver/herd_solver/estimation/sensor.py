"""What is wrong with the sensor, if anything."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from herd_solver.estimation.detections import Scan
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.lifecycle import CARRIED
from herd_solver.estimation.memory import FilterState, Tracks
from herd_solver.problem.checks import Array
from herd_solver.problem.warnings import Notice

_KEPT, _USUAL = 0.85, 0.6
"""Of the running share of scans with a fault, and the share that is worth a warning."""

_LONG = 8
"""Scans."""

_STALE = 0.1
"""In reaches: a repeated fix that the herd should have left so far behind."""


def with_faults(
    forecast: Forecast, filter_state: FilterState, predicted: Array, scan: Scan, set_aside: int
) -> FilterState:
    problem, tracks = forecast.problem, forecast.memory.tracks
    behind = np.linalg.norm(predicted - tracks.fix, axis=1) > _STALE * problem.scales.reach
    stale = problem.state.measured_at is None and (scan.repeated & behind).mean() > 0.25
    return replace(
        filter_state,
        faults=_KEPT * filter_state.faults + (1 - _KEPT) * np.array([set_aside > 0, stale]),
    )


def warnings(tracks: Tracks, filter_state: FilterState, forgotten: int) -> list[Notice]:
    faults = " ".join(_faults(tracks, filter_state, forgotten))
    return [Notice("sensor", faults)] if faults else []


def _faults(tracks: Tracks, filter_state: FilterState, forgotten: int) -> Iterator[str]:
    set_aside, stale = filter_state.faults > _USUAL
    if forgotten:
        yield f"{_evaders(forgotten)} forgotten, after {CARRIED} measurements with no fix."
    if unseen := int(np.count_nonzero(tracks.missed >= _LONG)):
        yield f"{_evaders(unseen)} unseen for {_LONG} measurements or more, and only predicted."
    if set_aside:
        yield "Detections keep being set aside as ghosts, jumps or drivers: check the detector."
    if stale:
        yield "Fixes keep being repeated: give each its own time, in state.measured_at."


def _evaders(count: int) -> str:
    return f"{count} evaders have been" if count > 1 else "An evader has been"
