"""How far ahead a fit predicts, and in what steps: read from the motion, whatever its sampling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from herd_solver.fitting.windows import Drive
from herd_solver.problem.checks import Array

_BEAT = 0.15
"""The move in one beat, as a share of a driver's usual distance from the nearest evader."""

_NEAR = 0.4
"""The look-ahead for clean tracks, in beats."""

_NOISY = 3.0
"""The longest near look-ahead, for noisy tracks, in beats."""

_FARTHEST = 40.0
"""The longest look-ahead for refining, in beats."""

_STEADY = 0.65
"""The correlation of one move with the next, for a herd that keeps its course."""

_MOST_PARTS = 12


class Timescales(NamedTuple):
    """The time scales of some recorded drives. All but `parts` are in samples."""

    beat: float
    """The time in which the evaders, or the drivers about them, move enough to change the push."""
    near: int
    """The shortest look-ahead over which a push shows, and motion stands out from the noise.

    A driver has no time to react within it, so its track gives nothing away.
    """
    far: int
    """The longest look-ahead over which the herd largely keeps its course."""

    @classmethod
    def of(cls, drives: Sequence[Drive]) -> "Timescales":
        longest = max(len(drive.evaders) for drive in drives)
        lags = np.unique((2 ** np.arange(0, np.log2(max(longest / 6, 1.1)), 1 / 3)).round())
        lags = lags.astype(int)
        beat = _beat(drives, np.union1d(lags, [2])) if longest > 2 else 1.0
        least = max(round(_NEAR * beat), 1)
        lags = np.append(least, lags[(lags > least) & (lags <= _FARTHEST * beat)])
        kept = np.array([_persistence(drives, lag) for lag in lags])
        # Where no course is ever kept, the motion is itself noise, and waiting would not help.
        near = lags[np.argmax(kept >= 0.85 * kept.max())] if kept.max() > 0.5 else least
        near = min(int(near), max(round(_NOISY * beat), 1))
        return cls(beat, near, int(lags[kept >= _STEADY].max(initial=near)))

    @property
    def parts(self) -> int:
        """The model's steps in each sample."""
        return min(max(int(1 / self.beat), 1), _MOST_PARTS)

    @property
    def middle(self) -> int:
        """The look-ahead over which the drivers' push changes the herd's shape."""
        return min(max(round(_NOISY * self.beat), self.near), self.far)

    @property
    def clean(self) -> int:
        """What `near` would be with no noise."""
        return max(round(_NEAR * self.beat), 1)


def _beat(drives: Sequence[Drive], lags: Array) -> float:
    offsets = [drive.evaders[:, :, None] - drive.drivers[:, None] for drive in drives]
    gaps = np.hstack(
        [np.fmin.reduce((r**2).sum(axis=-1), 1, initial=np.nan).ravel() for r in offsets]
    )
    if not (gaps := gaps[gaps > 0]).size:
        return 1.0
    squares = np.array([_mean_squares(drives, lag) for lag in lags])
    # A steady move's square is four times as large over two samples, and noise is the same.
    squares -= np.maximum((4 * squares[0] - squares[1]) / 3, 0.0)
    moves = np.maximum.accumulate(np.sqrt(squares.max(axis=1).clip(0) / np.median(gaps)))
    return float(np.interp(_BEAT, [0, *moves], [0, *lags]))


def _mean_squares(drives: Sequence[Drive], lag: int) -> Array:
    """The mean squared move in `lag` samples: of evaders, and of drivers relative to the herd."""
    own, relative = [], []
    for drive in drives:
        x, y = (np.ma.masked_invalid(a[lag:] - a[:-lag]) for a in (drive.evaders, drive.drivers))
        own.append((x**2).sum(axis=-1).compressed())
        relative.append(((y - x.mean(axis=1, keepdims=True)) ** 2).sum(axis=-1).compressed())
    return np.array([a.sum() / max(a.size, 1) for a in map(np.concatenate, (own, relative))])


def _persistence(drives: Sequence[Drive], lag: int) -> float:
    """The correlation of each move over `lag` samples with the next one."""
    products = np.zeros(3)
    for drive in drives:
        moves = drive.evaders[lag:] - drive.evaders[:-lag]
        first, second = moves[:-lag], moves[lag:]
        both = ~np.isnan(first + second)
        first, second = first[both], second[both]
        products += first @ second, first @ first, second @ second
    return float(products[0] / np.sqrt(products[1] * products[2])) if products.all() else 0.0
