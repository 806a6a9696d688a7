"""The roll: an evader that has no track is still one of the herd.

A track that leaves the cameras' view, or that ends, becomes an absentee. It stays where it was or
goes along with its group, ever less surely, until a new track is found to be the same animal. One
whose place has been looked at in vain is missing.
"""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from herd_solver.estimation import crowd, sensor
from herd_solver.estimation.association import Pairs, Rows
from herd_solver.estimation.beliefs import Absent, FilterState, Tracks, traits
from herd_solver.estimation.cameras import in_view, patience
from herd_solver.estimation.detections import distances
from herd_solver.estimation.lifecycle import CONFIRMING, NEW, TrackUpdate, along_with
from herd_solver.estimation.memory import Memory
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

MOST_ABSENT = 5000

_SURE = 3.5
"""Standard deviations of an absentee's wandering, within which it is taken to be."""

_NEAR = 0.2
"""In reaches: how far from its prediction an evader may turn up, however sure that is."""

_MOST_PAIRS = 1_000_000


def shelved(problem: Problem, memory: Memory, elapsed: float, every: bool = False) -> Memory:
    """Less the tracks that no camera has in view by now, or less `every` one."""
    state, tracks, near = problem.state, memory.tracks, _NEAR * problem.scales.reach
    if not problem.envelope.has_cameras or len(memory.crowd_centre):
        return memory
    x = tracks.x + elapsed * tracks.v
    kept = in_view(problem, x, np.where(tracks.missed, near, 0.0))
    if state.ids is not None and memory.ids is not None:
        kept |= np.isin(memory.ids, state.ids)
    elif len(beyond := state.evaders[~in_view(problem, state.evaders)]) and len(x):
        gaps = np.linalg.norm(beyond[crowd.nearest(beyond, x)] - x, axis=1)  # Another sensor's.
        kept |= gaps < near + elapsed * np.linalg.norm(tracks.v, axis=1)
    kept &= not every
    absent = memory.absent + Absent.of(tracks, memory.ids)[~kept & (tracks.confirmed > 0)]
    ids = None if memory.ids is None else [*compress(memory.ids, kept)]
    return replace(memory, tracks=tracks[kept], ids=ids, absent=absent)


def called(
    problem: Problem, absent: Absent, update: TrackUpdate, filter_state: FilterState, elapsed: float
) -> tuple[Tracks, Absent]:
    """The tracks, with any that are of absentees confirmed, and those who are still absent."""
    tracks = update.tracks
    if problem.envelope.has_cameras:  # A camera may have passed before a third look.
        likely = sensor.credible(tracks.hits, filter_state)
        likely &= (tracks.hits > 1) | in_view(problem, tracks.fix) | (update.ids is not None)
        tracks = replace(tracks, confirmed=np.maximum(tracks.confirmed, likely))
        absent = absent[sensor.credible(absent.hits, filter_state)]
    if not len(absent) + len(update.lost):
        return tracks, absent
    absent = _moved_on(problem, absent, tracks, filter_state, elapsed) + update.lost
    names = {name: row for row, name in enumerate(update.ids or ())}
    rows = np.array([names.get(name, -1) for name in absent.ids], np.intp)
    tracks, absent = _recalled(tracks, absent, np.flatnonzero(rows >= 0), rows[rows >= 0])

    nameless = np.flatnonzero([name is None or update.ids is None for name in absent.ids])
    new = (tracks.confirmed > tracks.recalled) & (tracks.age < NEW) & (tracks.missed == 0)
    those, these = _same_animals(problem, absent[nameless], tracks[new])
    tracks, absent = _recalled(tracks, absent, nameless[those], np.flatnonzero(new)[these])
    return tracks, _within_the_count(problem, absent, int(tracks.confirmed.sum()))


def _recalled(tracks: Tracks, absent: Absent, those: Rows, these: Rows) -> tuple[Tracks, Absent]:
    """Once `these` tracks are known to be of `those` absentees."""
    recalled, known = tracks.recalled.copy(), {n: v.copy() for n, v in traits(tracks).items()}
    recalled[these] = 1
    for name, values in traits(absent[those]).items():
        known[name][these] = values
    confirmed = np.maximum(tracks.confirmed, recalled)
    tracks = replace(tracks, confirmed=confirmed, recalled=recalled, **known)
    return tracks, absent[np.delete(np.arange(len(absent)), those)]


def _moved_on(
    problem: Problem, absent: Absent, tracks: Tracks, filter_state: FilterState, elapsed: float
) -> Absent:
    """As if none had been seen. Its way with the group is a guess, so it all adds to the doubt."""
    settled = tracks[(tracks.hits >= CONFIRMING) & (tracks.missed == 0)][: crowd.MOST_FOLLOWED]
    going = (absent.missed[:, None] <= patience(problem)) & (not problem.scales.loose)
    v = going * along_with(settled, absent.x, problem)
    x, moved = absent.x + elapsed * v, elapsed * np.linalg.norm(v, axis=1)
    wander = problem.model.wander or math.sqrt(filter_state.variances.sum() / problem.timing.tau)
    doubt = np.hypot(absent.doubt, _SURE * wander * math.sqrt(elapsed)) + moved
    missed = absent.missed + in_view(problem, x, doubt)
    return replace(absent, x=x, v=v, doubt=doubt, unseen=absent.unseen + 1, missed=missed)


def _same_animals(problem: Problem, absent: Absent, new: Tracks) -> Pairs:
    """As many pairs as there can be, and of those the nearest.

    An absentee that is not at its own place may be any newcomer. One that may or may not be in
    view has to be near. Either must have gone unseen before the newcomer appeared.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to import.

    rows = np.flatnonzero((absent.missed > 0) | in_view(problem, absent.x, -absent.doubt))
    if len(rows) * len(new) > _MOST_PAIRS:  # In such a crowd, the count alone is kept.
        rows = rows[np.argsort(-absent.missed[rows], kind="stable")][: len(new)]
        return rows, np.arange(len(rows))
    some, reach = absent[rows], problem.scales.reach
    away = np.where(in_view(problem, some.x, some.doubt), problem.envelope.view.max() or np.inf, 0)
    away[some.missed > patience(problem)] = np.inf
    gaps, gates = distances(some.x, new.x), some.doubt + _NEAR * reach + away
    possible = (gaps < gates[:, None]) & (new.age < some.unseen[:, None])
    those, these = linear_sum_assignment(np.where(possible, np.log1p(gaps / reach) ** 2, 1e6))
    paired = possible[those, these]
    return rows[those[paired]], these[paired]


def _within_the_count(problem: Problem, absent: Absent, tracked: int) -> Absent:
    """If there are too many, any that are missing and have no name were counted twice."""
    spare = tracked + len(absent) - (problem.state.head_count or math.inf)
    doubles = (absent.missed > patience(problem)) & np.equal(absent.ids, np.array(None))
    return absent[~(doubles & (np.cumsum(doubles) <= spare))]


def bounded(problem: Problem, absent: Absent) -> Absent:
    """Those that are farthest from home, where they do not all fit."""
    if len(absent) <= MOST_ABSENT:
        return absent
    now: Array = np.array([problem.state.time])
    ways = np.min([part.distances(absent.x[None], now)[0] for part in problem.target.parts], axis=0)
    return absent[np.argpartition(-ways, MOST_ABSENT)[:MOST_ABSENT]]
