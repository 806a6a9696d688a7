"""A few weighted evaders that stand for a large herd."""

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.arrays import (
    Packs,
    Points,
    blocks_for,
    load,
    store,
    to_packs,
    to_points,
    zero_packs,
)
from herd_solver.core.compiled.jit import kernel
from herd_solver.core.compiled.packs import dot, where
from herd_solver.core.dynamics.herd import Herd
from herd_solver.problem.checks import Array

_LOOK_AHEAD = 0.5
"""Velocities count as the distance that they cover in this time, in natural units."""

_SAMPLE = 2048
"""The most evaders among which the weighted half of the starting centres is chosen."""
_LLOYD_ROUNDS = 2


def representatives(herd: Herd, most: int) -> Herd:
    """At most `most` cluster centres, each with its cluster's weight.

    Half of the clusters start from the evader farthest from all before it, which finds every
    separate group and straggler. The rest start where most weight is still far from a centre, and
    Lloyd's algorithm then evens them out. The herd's centre and mean velocity are kept exactly.
    """
    if len(herd) <= most:
        return herd
    goals = np.flatnonzero(counts := np.bincount(herd.goals))
    if len(goals) > 1:  # No cluster mixes goals, and each goal has at least one.
        shares = 1 + counts[goals] * max(most - len(goals), 0) // len(herd)
        parts = [
            representatives(herd[herd.goals == g], n) for g, n in zip(goals, shares, strict=True)
        ]
        columns = zip(
            *((p.x, p.v, p.weights, p.radii, p.goals, p.yields) for p in parts), strict=True
        )
        return Herd(*map(np.concatenate, columns), herd.population, clustered=True)  # type: ignore[call-arg,arg-type,misc]
    cells = _Cells(herd)
    sample = np.linspace(0, len(herd) - 1, min(len(herd), _SAMPLE)).astype(np.int64)
    chosen, weights = 0, herd.weights[sample]
    for label in range(most):
        cells.claim(herd.x[chosen, None], herd.v[chosen, None], label)
        if label < most // 2 or not (need := (cells.gaps[sample] * weights).cumsum())[-1]:
            chosen = int(cells.gaps.argmax())
        else:  # Golden-ratio steps sample the need evenly, and the same way every time.
            chosen = sample[need.searchsorted(need[-1] * (label * 0.6180339887 % 1))]
    for _ in range(_LLOYD_ROUNDS):
        x, v, _, _ = cells.centres()
        cells.claim(x, v, 0)
    x, v, weights, labels = cells.centres()
    offsets = herd.x - x.take(labels, axis=0)
    radii = np.zeros(len(x))
    np.maximum.at(radii, labels, np.sqrt(np.einsum("id,id->i", offsets, offsets)) + herd.radii)
    goals, yields = np.full(len(x), herd.goals[0]), np.bincount(labels, herd.weights * herd.yields)
    return Herd(x, v, weights, radii, goals, yields / weights, herd.population, clustered=True)


class _Cells:
    """Each evader's nearest centre so far, and its squared distance from it."""

    def __init__(self, herd: Herd) -> None:
        self._herd = herd
        self._x, self._v = to_packs(herd.x), to_packs(herd.v)
        self._gaps, self._labels = (zero_packs(blocks_for(len(herd))) for _ in range(2))
        self._moments = np.vstack([herd.x.T, herd.v.T]) * herd.weights
        self.gaps: Array = self._gaps.view(np.float64)[: len(herd)]

    def claim(self, x: Array, v: Array, first_label: int) -> None:
        """Give each evader to the nearest of these centres, if that is nearer than its own.

        They are labelled from `first_label` on. With 0, all earlier centres are forgotten.
        """
        if first_label == 0:
            self.gaps[:] = np.inf
        _claim(self._x, self._v, self._gaps, self._labels, to_points(x), to_points(v), first_label)

    def centres(self) -> tuple[Array, Array, Array, NDArray[np.int64]]:
        """The mean x, mean v and weight of each cell that is not empty, and each evader's cell."""
        labels = self._labels.view(np.float64)[: len(self._herd)].astype(np.int64)
        labels = ((np.bincount(labels) > 0).cumsum() - 1)[labels]
        weights = np.bincount(labels, self._herd.weights).astype(np.float64)
        means = np.array([np.bincount(labels, row) / weights for row in self._moments]).T
        d = self._herd.x.shape[1]
        return means[:, :d], means[:, d:], weights, labels


@kernel
def _claim(
    x: Packs, v: Packs, gaps: Packs, labels: Packs, at: Points, moving: Points, first_label: int
) -> None:
    for block in range(len(x)):
        least, label = load(gaps, block), load(labels, block)
        for centre in range(len(at)):
            r, w = load(x, block) - load(at, centre), load(v, block) - load(moving, centre)
            gap = dot(r, r) + _LOOK_AHEAD**2 * dot(w, w)
            label = where(gap < least, first_label + centre, label)
            least = where(gap < least, gap, least)
        store(gaps, block, least)
        store(labels, block, label)
