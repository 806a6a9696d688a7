"""Lost fixes and jumps: positions at which an animal cannot have been."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from herd_solver.fitting.windows import Drive
from herd_solver.problem.checks import Array

_LEAP = 5.0
"""A jump is this many times a long step of its kind of agent, and the usual step at that time."""

_DASH = 100.0
"""A driver that does not come back may have dashed, by up to this many long steps."""

_BRIDGED = 5
"""An excursion of up to this many samples is replaced by a straight line."""
_LONGEST_EXCURSION = 100
"""The most samples within which a track may come back from a jump."""


def without_glitches(drives: Sequence[Drive]) -> tuple[list[Drive], int]:
    """The drives without their lost fixes and jumps, and the number of positions set aside."""
    cleaned = [replace(d, evaders=d.evaders.copy(), drivers=d.drivers.copy()) for d in drives]
    count = 0
    for kind in "evaders", "drivers":
        tracks = [track for d in cleaned for track in getattr(d, kind).swapaxes(0, 1)]
        seen = [np.flatnonzero(~np.isnan(track).any(axis=1)) for track in tracks]
        fixes = [(samples, track[samples]) for track, samples in zip(tracks, seen, strict=True)]
        found = glitches_in(fixes, dashes=kind == "drivers")
        for track, samples, wrong in zip(tracks, seen, found, strict=True):
            _set_aside(track, samples[wrong])
            count += len(wrong)
    return cleaned, count


def glitches_in(
    tracks: Sequence[tuple[NDArray[Any], Array]], *, dashes: bool
) -> list[NDArray[np.intp]]:
    """The indices of the glitches in some tracks of one kind, each given as its times and points.

    Times are counted in samples, and need not be even. With `dashes`, the tracks are of drivers.
    """
    steps = [
        np.linalg.norm(np.diff(points, axis=0), axis=1) / np.maximum(np.diff(times), 1)
        for times, points in tracks
    ]
    moves, long = np.concatenate([[], *steps]), np.inf
    if moves.any():
        # The median bounds it, in case glitches are so many as to be among the long steps.
        long = min(np.quantile(moves[moves > 0], [0.5, 0.95]) * [20, 1])
    return [
        np.flatnonzero(_wrong(points, own, long, dashes))
        for (_, points), own in zip(tracks, steps, strict=True)
    ]


def runs_of(indices: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    """The indices, split into runs of consecutive ones."""
    return [*filter(len, np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1))]


def comes_back(points: Array, run: NDArray[np.intp]) -> bool:
    """Whether a track goes on, after that run of its points, near where it was before them."""
    if run[0] == 0 or run[-1] + 1 == len(points):
        return False
    before, after = points[run[0] - 1], points[run[-1] + 1]
    return bool(np.linalg.norm(after - before) < np.linalg.norm(points[run[0]] - before) / 2)


def _set_aside(track: Array, wrong: NDArray[np.intp]) -> None:
    """Mark the samples `wrong` of a track as unseen, in place.

    A short excursion is bridged instead, since the others still feel that animal.
    """
    was = track.copy()
    track[wrong] = np.nan
    for run in runs_of(wrong):
        if len(run) <= _BRIDGED and comes_back(was, run):
            track[run] = np.linspace(was[run[0] - 1], was[run[-1] + 1], len(run) + 2)[1:-1]


def _wrong(points: Array, steps: Array, long: float, dashes: bool) -> NDArray[np.bool_]:
    """Which of one track's `points` are glitches.

    `steps` are its moves from point to point, and `long` is a long step for its kind of agent.
    """
    wrong = np.zeros(len(points), dtype=bool)
    jumps = np.flatnonzero(steps > _LEAP * long)
    if not len(jumps):
        return wrong
    jumps = jumps[steps[jumps] > _LEAP * median_filter(steps, 11, mode="mirror")[jumps]]
    # A receiver with no fix repeats one place: its last one, or one far away such as 0, 0.
    spells = np.append(0, np.cumsum(steps > 0))
    repeated = spells[1:][steps == 0]
    before, after = spells[jumps], spells[jumps + 1]
    cut_off = np.intersect1d([0, *after], [*before, spells[-1]])
    wrong |= np.isin(spells, np.intersect1d(cut_off, repeated))
    for jump in jumps:
        if wrong[jump] or wrong[jump + 1]:
            continue
        later = points[jump + 1 : jump + 1 + _LONGEST_EXCURSION]
        gaps = np.linalg.norm(later - points[jump], axis=1)
        back = np.flatnonzero(gaps < gaps[0] / 2)
        # If the track comes back, an animal that stood still before the jump was really there.
        if not len(back) and len(stuck := np.intersect1d(spells[jump : jump + 2], repeated)):
            wrong |= np.isin(spells, stuck)
            continue
        if dashes and not len(back) and steps[jump] < _DASH * long:
            continue
        # If it stays away, as when two tags are swapped, no prediction may span the jump.
        wrong[jump + 1 : jump + 1 + (back[0] if len(back) else 1)] = True
    return wrong
