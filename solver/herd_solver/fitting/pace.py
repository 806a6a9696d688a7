"""How far ahead a fit predicts, in samples, read from the tracks themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from herd_solver.fitting.windows import Drive

_LAGS = np.unique(np.geomspace(1, 256, 25).round().astype(int))
_STEADY, _FARTHEST = 0.65, 32


class Pace(NamedTuple):
    near: int
    """The least over which motion stands out from the sensor's noise.

    A driver has no time to react within it, so its track gives nothing away.
    """
    far: int
    """The most over which the herd largely keeps its course."""

    @classmethod
    def of(cls, drives: Sequence[Drive]) -> "Pace":
        longest = max(len(drive.evaders) for drive in drives)
        lags = _LAGS[: max(1, np.count_nonzero(longest > 6 * _LAGS))]
        kept = np.array([_persistence(drives, lag) for lag in lags])
        # Where no course is ever kept, the motion is itself noise, and waiting would not help.
        near = lags[np.argmax(kept >= 0.85 * kept.max())] if kept.max() > 0.5 else 1
        return cls(
            int(near), int(lags[(kept >= _STEADY) & (lags <= _FARTHEST * near)].max(initial=near))
        )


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
