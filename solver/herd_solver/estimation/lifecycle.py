"""Tracks are initiated, confirmed and deleted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from herd_solver.estimation import corrections, filtering
from herd_solver.estimation.association import GATE, Fixes, Pairs
from herd_solver.estimation.detections import Scan, distances
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.memory import FilterState, Tracks
from herd_solver.problem.problem import Problem

CONFIRMING = 3
"""Fixes. Ghosts seldom line up three times."""

CARRIED = 25
"""Scans for which an unseen evader is believed in. By then the herd has left it, or hidden it."""

_ON_PROBATION = 2
"""Missed scans that end a track which has no id, and is not yet confirmed."""


class TrackUpdate(NamedTuple):
    tracks: Tracks
    ids: list[str] | None
    forgotten: int
    set_aside: int
    """Detections that told nothing of any evader, repeats aside."""


def initiated(problem: Problem) -> Tracks:
    """One for each detection, taken at its word."""
    state = problem.state
    (count, d), zeros = state.evaders.shape, np.zeros(len(state.evaders))
    covariance = filtering.first_covariance(problem.timing.tau, state.has_velocities)
    return Tracks(
        x=state.evaders + state.ages[:, None] * state.velocities,
        v=state.velocities,
        covariance=np.tile(covariance, (count, 1, 1)),
        slopes=np.zeros((count, corrections.count(problem), 2, d)),
        innovation=0 * state.evaders,
        missed=zeros,
        hits=zeros + (CONFIRMING if state.has_velocities else 1),
        age=zeros,
        confirmed=zeros + 1,
        fix=state.evaders,
        fixed_at=state.time - state.ages,
    )


def renewed(
    forecast: Forecast,
    filter_state: FilterState,
    tracks: Tracks,
    scan: Scan,
    pairs: Pairs,
    fixes: Fixes,
) -> TrackUpdate:
    """`tracks` are the memory's, updated by the `fixes`."""
    problem, names = forecast.problem, forecast.memory.ids
    state, young = problem.state, tracks.hits < CONFIRMING
    named = state.ids is not None and names is not None

    unclaimed = scan.news.copy()
    unclaimed[fixes.seen] = False
    set_aside = unclaimed.sum() + scan.of_drivers.sum()
    patience = np.where(young & (not named), _ON_PROBATION - 1, CARRIED)
    kept = (tracks.missed <= patience) | scan.repeated
    if named:  # Where a young track and its fix disagree, either may be the one that jumped.
        refused = ~np.isin(pairs[0], fixes.rows)
        kept[pairs[0][refused & young[pairs[0]]]] = False
        unclaimed[pairs[1][kept[pairs[0]]]] = False
    elif state.ids is not None:  # The unseen would have no names.
        kept &= tracks.missed == 0
    forgotten = np.count_nonzero(~kept & (tracks.missed > CARRIED) & (tracks.confirmed > 0))
    for row in np.flatnonzero(~young & (tracks.confirmed == 0)):
        # An evader that went unseen as this one appeared is the same animal.
        lost = np.flatnonzero(kept & (tracks.confirmed > 0) & (tracks.missed > tracks.age[row]))
        gaps = distances(tracks.x[[row]], tracks.x[lost])[0]
        kept[lost[gaps.argsort()[:1]]] = False
    tracks = replace(tracks, confirmed=np.maximum(tracks.confirmed, ~young))

    # Until some evader has been seen twice, there is nothing to check a detection against.
    trusted = state.has_velocities or tracks.hits.max() < 2
    if not trusted:
        blur = GATE / 2 * np.sqrt(filter_state.variances[filtering.OWN])
        unclaimed &= distances(state.evaders, state.drivers).min(axis=1) > blur
    new = initiated(problem)[unclaimed]
    drift = tracks.v[tracks.confirmed > 0].mean(axis=0) * (not problem.scales.loose)
    new = replace(
        new, v=new.v if state.has_velocities else new.v + drift, confirmed=new.age + trusted
    )

    places = np.full(len(tracks), len(state.evaders)) + np.arange(len(tracks))
    places[fixes.rows] = fixes.seen
    places = np.concatenate([places[kept], np.flatnonzero(unclaimed)])
    order, ids = np.argsort(places), None
    if state.ids is not None:
        everyone = [*state.ids, *(names or ())]
        ids = [everyone[place] for place in places[order]]
    tracks = (tracks[kept] + new)[order]
    return TrackUpdate(tracks, ids, int(forgotten), int(set_aside) * (not trusted))
