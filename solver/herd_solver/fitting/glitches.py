"""Lost fixes and jumps: positions at which an animal cannot have been."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from herd_solver.fitting.windows import Drive
from herd_solver.problem.checks import Array

_LEAP = 5.0
"""A jump is this many times both a long step of its kind, and the usual one around that time."""

_DASH = 100.0
"""A driver that does not come back may have dashed, by up to this many long steps."""

_BRIDGED = 5
_LONGEST_EXCURSION = 100
"""Samples within which a track may come back from a jump."""


def without_glitches(drives: Sequence[Drive]) -> tuple[list[Drive], int]:
    """The drives without such positions, and their number."""
    cleaned = [replace(d, evaders=d.evaders.copy(), drivers=d.drivers.copy()) for d in drives]
    count = 0
    for kind in "evaders", "drivers":
        tracks = [track for d in cleaned for track in getattr(d, kind).swapaxes(0, 1)]
        seen = [np.flatnonzero(~np.isnan(track).any(axis=1)) for track in tracks]
        steps = [_steps(track, samples) for track, samples in zip(tracks, seen, strict=True)]
        moves = np.concatenate([[], *steps])
        if not moves.any():
            continue
        # The median bounds it, in case glitches are so many as to be among the long steps.
        usual, long = np.quantile(moves[moves > 0], [0.5, 0.95])
        for track, samples, own in zip(tracks, seen, steps, strict=True):
            wrong = samples[_wrong(track[samples], own, min(long, 20 * usual), kind == "drivers")]
            _set_aside(track, wrong)
            count += len(wrong)
    return cleaned, count


def _set_aside(track: Array, wrong: NDArray[np.intp]) -> None:
    """A short excursion is bridged, since the others still feel that animal. The rest is unseen."""
    was = track.copy()
    track[wrong] = np.nan
    for run in filter(len, np.split(wrong, np.flatnonzero(np.diff(wrong) > 1) + 1)):
        if len(run) <= _BRIDGED and run[0] > 0 and run[-1] + 1 < len(track):
            before, after = was[run[0] - 1], was[run[-1] + 1]
            if np.linalg.norm(after - before) < np.linalg.norm(was[run[0]] - before) / 2:
                track[run] = np.linspace(before, after, len(run) + 2)[1:-1]


def _steps(track: Array, samples: NDArray[np.intp]) -> Array:
    """The distance for each sample, between those at which it is seen."""
    return np.linalg.norm(np.diff(track[samples], axis=0), axis=1) / np.diff(samples)  # type: ignore[no-any-return]


def _wrong(points: Array, steps: Array, long: float, dashes: bool) -> NDArray[np.bool_]:
    wrong = np.zeros(len(points), dtype=bool)
    jumps = np.flatnonzero(steps > _LEAP * long)
    if not len(jumps):
        return wrong
    jumps = jumps[steps[jumps] > _LEAP * median_filter(steps, 11, mode="mirror")[jumps]]
    # A receiver with no fix repeats one place, often 0, 0.
    spells = np.append(0, np.cumsum(steps > 0))
    for spell in np.intersect1d(spells[[*jumps, *(jumps + 1)]], spells[1:][steps == 0]):
        wrong |= spells == spell
    for jump in jumps:
        if wrong[jump] or wrong[jump + 1]:
            continue
        later = points[jump + 1 : jump + 1 + _LONGEST_EXCURSION]
        gaps = np.linalg.norm(later - points[jump], axis=1)
        back = np.flatnonzero(gaps < gaps[0] / 2)
        if dashes and not len(back) and steps[jump] < _DASH * long:
            continue
        # If it stays away, as when two tags are swapped, no prediction may span the jump.
        wrong[jump + 1 : jump + 1 + (back[0] if len(back) else 1)] = True
    return wrong
