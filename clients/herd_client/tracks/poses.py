"""An animal's place, from the points of its body that a pose tracker is sure of."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_CUT_OFF = 0.6
"""DeepLabCut's usual cut-off, as a share of the scores of the points that are seen best."""


def confident(points: Array, scores: Array) -> Array:
    """The points, rows × parts × d, with NaN for those whose scores are low.

    A point with no score was placed by hand, and is kept.
    """
    known = scores[~np.isnan(scores)]
    least = _CUT_OFF * np.quantile(known, 0.9) if known.size else 0.0
    return np.where((scores < least)[..., None], np.nan, points)


def places(points: Array) -> Array:
    """The middle of one animal's parts, in rows that are in order of time.

    Each part stands in by its offset from the middle, so the place does not jump when one is lost.
    """
    seen = ~np.isnan(points.sum(axis=2))
    usual = seen.sum(axis=0) >= seen.sum(axis=0).max() / 2
    points, seen = points[:, usual], seen[:, usual]
    if len(whole := np.flatnonzero(seen.all(axis=1))):
        offsets = (points[whole] - points[whole].mean(axis=1, keepdims=True)).reshape(
            len(whole), -1
        )
        between = [np.interp(np.arange(len(points)), whole, column) for column in offsets.T]
        points = points - np.transpose(between).reshape(points.shape)
    sums, counts = np.where(seen[..., None], points, 0.0).sum(axis=1), seen.sum(axis=1)[:, None]
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)
