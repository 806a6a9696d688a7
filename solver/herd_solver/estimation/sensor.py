"""What is wrong with the sensor, if anything."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from herd_solver.estimation.detections import Mask, Scan, coincide
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.lifecycle import TrackUpdate
from herd_solver.estimation.records import FilterState, Tracks
from herd_solver.problem.checks import Array, quoted
from herd_solver.problem.problem import Problem
from herd_solver.problem.warnings import Notice

_KEPT = 0.85
"""How much of the running share of scans with a fault is kept at each scan."""

_USUAL = 0.6
"""A fault in more than this share of scans is worth a warning."""

_GHOSTS_KEPT = 0.98
"""The share of the count of ghosts that is kept at each scan."""

_LONG = 8
"""An evader that has gone unseen for so many scans is worth a warning."""

_STALE = 0.1
"""A repeated fix is stale if its evader should be this many reaches from it by now."""


def with_faults(
    forecast: Forecast, filter_state: FilterState, predicted: Array, scan: Scan, update: TrackUpdate
) -> FilterState:
    """The filter state, with this scan added to its running counts of faults and ghosts."""
    problem, tracks = forecast.problem, forecast.memory.tracks
    behind = np.linalg.norm(predicted - tracks.fix, axis=1) > _STALE * problem.scales.reach
    stale = problem.state.measured_at is None and 4 * (scan.repeated & behind).sum() > len(tracks)
    return replace(
        filter_state,
        faults=_KEPT * filter_state.faults + (1 - _KEPT) * np.array([update.set_aside > 0, stale]),
        ghosts=_GHOSTS_KEPT * filter_state.ghosts + (update.ghosts > 0),
    )


def credible(hits: Array, filter_state: FilterState) -> Mask:
    """Which entries with so many `hits` are likelier evaders than ghosts.

    One fix will do, from a sensor that has no ghosts.
    """
    return (hits > 1) | (filter_state.ghosts <= 1)


def has_ghosts(tracks: Tracks, filter_state: FilterState) -> bool:
    """Whether more than one new track has lately come to nothing.

    A track with an id is kept long, in case its collar is slow. It has as good as come to nothing
    once the usual animal has reported twice without it.
    """
    lone = tracks.missed[tracks.hits == 1]
    return bool(filter_state.ghosts > 1 or (len(lone) > 1 and sum(lone >= 2 * tracks.interval) > 1))


def warnings(
    asked: Problem, tracks: Tracks, filter_state: FilterState, doubles: int
) -> list[Notice]:
    """What the caller should know of its sensor. So many `doubles` have been dropped."""
    overdue = tracks.fix[tracks.missed >= _LONG]
    # One whose fix keeps coming again is not unseen: it stands, or the fixes are stale.
    unseen = np.count_nonzero(~coincide(overdue, asked.flat.state.evaders, asked.scales.reach))
    faults = " ".join([*_left_out(asked, doubles), *_faults(int(unseen), filter_state)])
    return [Notice("sensor", faults)] if faults else []


def _left_out(asked: Problem, doubles: int) -> Iterator[str]:
    state = asked.state
    strangers = [*compress(state.ids or (), ~asked.target.takes(state.ids, len(state.evaders)))]
    if wild := len(state.evaders) - len(strangers) - len(asked.flat.state.evaders):
        yield f"{_evaders(wild)} reported far from the field, as with no fix, and set aside."
    if strangers:
        such_as = quoted(strangers[0])
        yield f"{_evaders(len(strangers))} set aside for being in no group, such as {such_as}."
    if doubles:
        yield f"{_evaders(doubles)} seen twice where cameras overlap: merge their detections."


def _faults(unseen: int, filter_state: FilterState) -> Iterator[str]:
    set_aside, stale = filter_state.faults > _USUAL
    if unseen:
        yield f"{_evaders(unseen)} unseen for {_LONG} measurements or more, and only predicted."
    if set_aside:
        yield "Detections keep being set aside as ghosts, jumps or drivers: check the detector."
    if stale:
        yield "Fixes keep being repeated: give each its own time, in state.measured_at."


def _evaders(count: int) -> str:
    return f"{count} evaders have been" if count > 1 else "An evader has been"
