"""Which measurement is of which track."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array

Rows = NDArray[np.intp]
Pairs = tuple[Rows, Rows]
"""The numbers of some tracks, and of their measurements."""


def by_name(tracks: Sequence[str], measured: Sequence[str]) -> Pairs:
    places = {name: place for place, name in enumerate(tracks)}
    seen = [place for place, name in enumerate(measured) if name in places]
    return np.array([places[measured[place]] for place in seen], np.intp), np.array(seen, np.intp)


def by_place(predicted: Array, measured: Array, gates: Array) -> Pairs:
    """The pairs with the least sum of squared distances, none of them past its track's gate.

    The whole herd may also be somewhere else than predicted, so that is tried as well.
    """
    # SciPy's optimisers take a third of a second to import, which a lone solve should not pay.
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    options = []
    for shift in 0.0, measured.mean(axis=0) - predicted.mean(axis=0):
        gains = np.minimum(
            cdist(predicted + shift, measured, "sqeuclidean") - gates[:, None] ** 2, 0
        )
        tracks, seen = linear_sum_assignment(gains)
        paired = gains[tracks, seen] < 0
        options.append((gains[tracks, seen].sum(), (tracks[paired], seen[paired])))
    return min(options, key=lambda option: option[0])[1]
