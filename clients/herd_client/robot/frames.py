"""All that a sensor has seen since the last plan, merged into one state with each animal once.

A sensor may send many frames for each plan, and show only part of the herd in each. An animal that
is not in the newest frame is added to it from the last frame that had it, with that frame's time.

Animals that have ids are known by them. The others are followed from frame to frame by their
places. Where that leaves a doubt, two detections are taken for one animal rather than for two.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver import Problem, State
from herd_solver.estimation.cameras import in_view
from herd_solver.problem.checks import Array, Indices

Mask = NDArray[np.bool_]

_NOISE = 0.2
"""How far apart two detections of a standing animal may be, in reaches."""

_OUTLIER = 15.0
"""How far off a mix-up of neighbours can end, in median steps of a detection between frames."""

_CONFIRMING = 3
"""The frames in which an animal has to be seen to be confirmed. Ghosts seldom line up so often."""

_LATELY = 5
"""The frames for which an animal may be missed, and still be expected back."""

_LARGEST = 5000
"""The most detections that are followed by their places, and the most ids that are remembered."""


@dataclass(frozen=True, eq=False)
class _Animals:
    """A table with a row for each animal, from the latest frame that had it."""

    places: Array
    """The positions, in the caller's coordinates."""
    velocities: Array
    """The velocities, which are NaN where none was given."""
    measured_at: Array
    ids: NDArray[np.object_]
    """The ids, which are None where none was given."""
    frames: Indices
    """The number of the frame that each row is from."""
    hits: Indices
    """In how many frames each animal has surely been seen."""
    misses: Indices
    """How many frames have since looked at its place in vain."""
    newest: Mask
    """Whether it is in the frame that has the latest time."""

    @classmethod
    def of(cls, state: State, frame: int, newest: bool) -> "_Animals":
        ones = np.ones(len(state.evaders), np.int64)
        velocities = state.velocities if state.has_velocities else np.nan * state.velocities
        ids = np.array(state.ids or [None] * len(ones), object)
        seen = state.evaders, velocities, state.time - state.ages, ids
        return cls(*seen, frame * ones, ones, 0 * ones, np.full(len(ones), newest))

    def __getitem__(self, rows: Any) -> "_Animals":
        return _Animals(*(getattr(self, one.name)[rows] for one in fields(self)))

    def __add__(self, other: "_Animals") -> "_Animals":
        names = (one.name for one in fields(self))
        return _Animals(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    @property
    def nameless(self) -> Mask:
        return np.equal(self.ids, np.array(None))  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Frames:
    """The frames so far. It never changes, so a plan is made from it while more come."""

    count: int = 0
    """How many have been added. They are numbered from 1."""
    _animals: _Animals | None = None

    def with_frame(self, problem: Problem, newest: bool, planned: int) -> "Frames":
        """These frames and one more: the state of `problem`, which is `newest` unless it is late.

        The frames up to the number `planned` have been planned from. Only their ids are remembered.
        """
        state, frame, old = problem.state, self.count + 1, self._animals
        new = _Animals.of(state, frame, newest)
        if old is None or (state.ids is None and len(state.evaders) > _LARGEST):
            return Frames(frame, new if newest else old)
        traceable = ~old.nameless | (old.measured_at > state.time - problem.timing.length)
        known = ~old.nameless & (np.arange(len(old.hits)) < _LARGEST)
        old = old[((old.frames > planned) & traceable) | known | old.newest]
        partners, sure, looked_for, copies = _matched(problem, old, new, self.count)
        these, those = partners[partners >= 0], np.flatnonzero(partners >= 0)

        hits, in_newest = new.hits.copy(), new.newest.copy()
        hits[those] = old.hits[these] + sure[those]
        in_newest[those] |= old.newest[these] & (not newest)
        new = replace(new, hits=hits, newest=in_newest)
        old = replace(old, misses=old.misses + looked_for, newest=old.newest & (not newest))
        # A late frame takes the place of no later detection.
        stale = (new.measured_at[those] < old.measured_at[these]) & (not newest)
        old.misses[these] = 0
        kept = ~copies | old.newest
        kept[these] = stale
        return Frames(frame, new[np.delete(np.arange(len(hits)), those[stale])] + old[kept])

    def added_to(self, state: State, planned: int) -> State:
        """The newest frame's `state`, with the other animals of the frames after `planned`."""
        if self._animals is None or len(state.evaders) >= (state.head_count or np.inf):
            return state
        seen = self._animals[self._animals.newest]
        others = self._animals[~self._animals.newest & (self._animals.frames > planned)]
        # What came and went in one frame or two is a ghost, if that keeps happening. An id is
        # believed from its second frame on, or at once if the head count has room for them all.
        room = len(seen.hits) + len(others.hits) <= (state.head_count or 0)
        needed = np.where(others.nameless, _CONFIRMING, 1 if room else 2)
        brief, refuted = others.hits < needed, others.misses > 0
        if len(np.unique(others.frames[brief & refuted])) > 1:
            others = others[~(brief & (refuted | others.nameless))]
        if state.head_count and others.nameless.any():
            others = others[np.argsort(-others.hits)[: state.head_count - len(state.evaders)]]
        if not len(others.hits):
            return state
        every = seen + others
        return State(
            every.places,
            state.drivers,
            every.velocities if np.isfinite(every.velocities).all() else None,
            state.time,
            ids=None if every.nameless.any() else every.ids.tolist(),
            measured_at=every.measured_at,
            head_count=state.head_count,
        )


class _Match(NamedTuple):
    """How the detections of a new frame pair with the rows of the animals that are known."""

    partners: Indices
    """For each of a frame's detections, the row of the same animal, or −1."""
    sure: Mask
    """Whether the detection has its id, or is where it was expected."""
    looked_for: Mask
    """For each row, whether the frame should have shown it."""
    copies: Mask
    """For each row, whether it keeps being missed beside a detection, and so is a duplicate."""


def _matched(problem: Problem, old: _Animals, new: _Animals, last_frame: int) -> _Match:
    """Pair a frame's detections with the known animals, by id or else by place.

    Confirmed animals choose first, so that no ghost displaces one.
    """
    rows = {name: row for row, name in enumerate(old.ids) if name is not None}
    partners = np.array([rows.get(name, -1) for name in new.ids], np.int64)
    x, detections = _on_the_plane(problem, old.places), _on_the_plane(problem, new.places)
    moves = _top_speed(problem) * np.abs(problem.state.time - old.measured_at)
    reach, last = problem.scales.reach, old.frames == last_frame
    again = np.isin(np.flatnonzero(last), partners)
    if (by_place := old.nameless | (new.nameless.any())).any():
        again |= _nearest(x[last], detections)[0] < reach + moves[last]
    same_scene = 2 * again.sum() > len(again)
    looked_for = in_view(problem.flat, x) & (problem.envelope.has_cameras or same_scene)
    if not by_place.any():
        return _Match(partners, partners >= 0, looked_for, by_place)
    confirmed, lately = old.hits >= _CONFIRMING, old.misses < _LATELY
    gates = _NOISE * reach + moves * (confirmed | lately)
    for some in confirmed, ~confirmed:
        _pair_off(x, detections, by_place & some, gates, partners)
    sure = partners >= 0
    # An animal that goes unseen just as another appears in the same scene is that other. In a frame
    # that is short of animals it may only have been missed, and the other has to be near.
    expected = by_place & lately & same_scene & in_view(problem.flat, x, -_NOISE * reach)
    steps = np.linalg.norm(detections[sure] - x[partners[sure]], axis=1)
    gates = np.full(len(x), _OUTLIER * np.median(steps) if len(steps) else 0.0)
    if len(detections) >= np.count_nonzero(expected & looked_for & (confirmed | last)):
        gates = np.where(confirmed & looked_for, np.inf, np.maximum(gates, reach))
    _pair_off(x, detections, expected, gates, partners)
    beside = _nearest(x, detections)[0] < _NOISE * reach + moves
    copies = by_place & looked_for & (old.misses == _LATELY) & beside
    return _Match(partners, sure, looked_for, copies)


def _pair_off(x: Array, detections: Array, free: Mask, gates: Array, partners: Indices) -> None:
    """Give each detection with no partner yet a `free` row of x within its gate, nearest first."""
    rows = np.setdiff1d(np.flatnonzero(free), partners)
    while len(rows) and len(single := np.flatnonzero(partners < 0)):
        gaps, chosen = _nearest(x[rows], detections[single])
        rows, chosen = rows[gaps < gates[rows]], chosen[gaps < gates[rows]]
        mutual = _nearest(detections[single[chosen]], x[rows])[1] == np.arange(len(rows))
        partners[single[chosen[mutual]]] = rows[mutual]
        rows = rows[~mutual] if mutual.any() else rows[:0]


def _nearest(these: Array, those: Array) -> tuple[Array, Indices]:
    """For each of these, how far the nearest of those is, and its index."""
    from scipy.spatial import KDTree  # It is slow to import, and collars with ids never need it.

    return KDTree(those).query(these)  # type: ignore[no-any-return]


def _on_the_plane(problem: Problem, places: Array) -> Array:
    """The places in metres. A fix that is nowhere on the globe is put far from all that are."""
    if problem.globe is None or not len(places):
        return places
    return np.nan_to_num(problem.globe.projected(places), nan=1e9, posinf=1e9, neginf=1e9)


def _top_speed(problem: Problem) -> float:
    """An evader's top speed: twice what a push gives it, up to the drivers', plus its cruising."""
    scales, fastest = problem.scales, float(problem.envelope.max_speed.max())
    pushed = 2 * scales.push / scales.drag if scales.drag else fastest
    return min(pushed, fastest) + (problem.model.cruise_speed or 0.0)
