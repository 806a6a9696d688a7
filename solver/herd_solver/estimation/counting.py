"""Which entries on the roll are surely real animals, and surely different ones.

The tracker may hold one animal twice, or take a ghost for one. So an entry counts only once it has
been seen several times while no counted animal could have been mistaken for it: each of those was
seen elsewhere in the same scan, or was too far away. By induction, the counted are all different.
"""

from dataclasses import replace

import numpy as np

from herd_solver.estimation import sensor
from herd_solver.estimation.cameras import NEAR, by_collars, remembered
from herd_solver.estimation.detections import Mask, distances, in_scan, within
from herd_solver.estimation.doubles import twins
from herd_solver.estimation.lifecycle import CONFIRMING
from herd_solver.estimation.records import Absent, FilterState, Tracks
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

_LOOKS_AT_A_COLLAR = 2
"""The looks that make an animal with a collar count. A ghost has a collar's id only once."""

_LOOKS = 3
"""The looks that make any other animal count."""

_LOOKS_IN_DOUBT = 5
"""The same for a detection that may be its neighbour's double, or from a sensor with ghosts."""

_MISS = 1 / 6
"""What a miss takes off the evidence. A ghost is missed more often than not."""

_MOST_PAIRS = 1_000_000


def weighed(
    problem: Problem, tracks: Tracks, absent: Absent, filter_state: FilterState
) -> tuple[Tracks, Absent, FilterState]:
    """The roll with this scan's evidence added, and the filter state with the herd's size.

    That size never falls. So if the tracker takes a newcomer for a counted animal, the herd is one
    short until the newcomer counts too.
    """
    absent = replace(absent, known_for=absent.known_for + 1)
    tracks, others = replace(tracks, known_for=tracks.known_for + 1), remembered(problem, absent)
    if not tracks.counted.all():
        gains = _gains(problem, tracks, others, filter_state)
        tracks = replace(tracks, evidence=np.clip(tracks.evidence + gains, 0.0, 1.0))
    size = np.maximum(filter_state.herd_size, tracks.counted.sum() + others.counted.sum())
    return tracks, absent, replace(filter_state, herd_size=size)


def _gains(problem: Problem, tracks: Tracks, others: Absent, filter_state: FilterState) -> Array:
    """What this scan adds to each track's evidence. `others` are the remembered absentees."""
    seen = in_scan(problem, tracks)
    if by_collars(problem, tracks):  # Two collars are two animals.
        return seen / (1 if problem.state.has_velocities else _LOOKS_AT_A_COLLAR)
    gains = np.where(seen | tracks.counted, 0.0, -_MISS)
    if (pending := seen & ~tracks.counted).any():
        rivals = Absent.of(tracks[~seen], None) + others
        apart = ~_mistakable(problem, tracks.fix[pending], rivals[rivals.counted])
        ghosts = sensor.has_ghosts(tracks, filter_state)
        worth = _worth_of_a_look(problem, tracks[seen], ghosts)[pending[seen]]
        gains[pending] = np.where(apart, worth, np.minimum(worth, 0.0))
    return gains


def _worth_of_a_look(problem: Problem, seen: Tracks, ghosts: bool) -> Array:
    """The evidence that this scan gives for each of the tracks that it has `seen`.

    A detector's doubles come and go, and tracks pass them among each other. So a pair of twins that
    has only just formed speaks against every track around it.
    """
    state, reach, count = problem.state, problem.scales.reach, len(seen)
    if state.has_velocities:  # The caller has tracked the herd already.
        return np.ones(count)
    paired = twins(seen.fix, np.arange(count), np.ones(count, np.intp), reach)[0]
    looks = np.full(count, _LOOKS_IN_DOUBT if ghosts else _LOOKS)
    looks[paired] = _LOOKS_IN_DOUBT
    hopped = np.linalg.norm(seen.innovation, axis=1) > NEAR * reach
    fresh = paired[(hopped | (seen.hits < min(seen.hits.max(), CONFIRMING)))[paired]]
    return np.where(within(seen.fix, seen.fix[fresh], reach), -_MISS, 1 / looks)


def _mistakable(problem: Problem, fixes: Array, rivals: Absent) -> Mask:
    """The largest set of `fixes` that may each be of a different one of the `rivals`.

    The rivals are the animals that are counted, but were not seen in this scan.
    """
    from scipy.sparse import csr_array  # They are slow to import.
    from scipy.sparse.csgraph import maximum_bipartite_matching

    if not len(rivals) or len(fixes) * len(rivals) > _MOST_PAIRS:
        return np.arange(len(fixes)) < len(rivals)
    strayed = rivals.doubt + problem.scales.reach * (NEAR + rivals.missed)
    possible = csr_array(distances(fixes, rivals.x) < strayed)
    return maximum_bipartite_matching(possible, "column") >= 0  # type: ignore[no-any-return]
