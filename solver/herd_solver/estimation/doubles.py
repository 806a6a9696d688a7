"""One animal that two cameras see, and that therefore comes as two detections.

Real animals may stand close together too. But a caller that does not merge its cameras' detections
doubles most animals in their overlap, and it is that pattern which is looked for.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from herd_solver.estimation.association import RowNumbers
from herd_solver.estimation.cameras import NEAR
from herd_solver.estimation.detections import Mask
from herd_solver.estimation.memory import Memory
from herd_solver.problem.checks import Array
from herd_solver.problem.problem import Problem

_STANDS_OUT = 2.0
"""How many times farther than its twin the next animal has to be from a detection."""

_AS_USUAL = 1.5
"""Two detections within this many times the median gap between twins are twins as well."""


def twins(
    x: Array, some: RowNumbers, copies: RowNumbers, reach: float
) -> tuple[RowNumbers, RowNumbers]:
    """The pairs of one of `some` and another detection of x that may be of the same animal.

    They are close, and the next neighbour is much farther off. An animal is expected to have so
    many `copies` at most, and one more is allowed for a detector's own slip.
    """
    from scipy.spatial import KDTree  # It is slow to import.

    gaps, others = KDTree(x).query(x[some], k=int(copies.max(initial=1)) + 2)
    near, beyond = gaps[:, :-1], gaps[:, 1:]
    last = (near <= NEAR * reach) & (beyond >= _STANDS_OUT * near)
    last &= np.arange(near.shape[1]) <= copies[:, None]
    within = np.cumsum(last[:, ::-1], axis=1)[:, ::-1] > 0
    rows, ranks = np.nonzero(within & (others[:, :-1] != some[:, None]))
    return some[rows], others[rows, ranks]


def without_doubles(problem: Problem, memory: Memory | None) -> tuple[Problem, int]:
    """The problem less the second detections where cameras overlap, and how many those were."""
    state, views, reach = problem.state, problem.envelope.view, problem.scales.reach
    if np.count_nonzero(views) < 2:
        return problem, 0
    from scipy.spatial import KDTree

    gaps = np.linalg.norm(state.evaders[:, None, :2] - state.drivers[:, :2], axis=-1)
    cameras = ((gaps < views + NEAR * reach) & (views > 0)).sum(axis=1)
    if not len(shared := np.flatnonzero(cameras > 1)):
        return problem, 0
    x, overlap = state.evaders, np.count_nonzero((gaps < views).sum(axis=1) > 1)
    these, those = twins(x, shared, cameras[shared], reach)
    if not len(these) or 2 * len(set(these)) < overlap:
        return problem, 0

    # The cameras disagree by about as much everywhere, in a crowd too, where no twin stands out.
    usual = np.median(np.linalg.norm(x[these] - x[those], axis=1))
    close = KDTree(x).query_pairs(_AS_USUAL * usual, output_type="ndarray")
    close = close[(cameras[close] > 1).all(axis=1)]
    these, those = np.concatenate([[these, those], close.T, close.T[::-1]], axis=1)
    known = _of_counted_animals(problem, memory)
    # The known come first, and are never dropped.
    rank = np.arange(len(known)) - len(known) * known
    dropped = np.zeros(len(known), bool)
    dropped[these[(rank[those] < rank[these]) & ~known[these]]] = True
    if not dropped.any():
        return problem, 0
    return replace(problem, state=state.only(~dropped)), int(dropped.sum())


def _of_counted_animals(problem: Problem, memory: Memory | None) -> Mask:
    """The detections that have a counted animal's name, or else are the nearest to its track."""
    from scipy.spatial import KDTree

    state, known = problem.state, np.zeros(len(problem.state.evaders), bool)
    if state.ids is not None:
        names: set[str | None] = {*problem.target.named}
        if memory:
            names |= {*compress(memory.ids or (), memory.tracks.counted)}
            names |= {*compress(memory.absent.ids, memory.absent.counted)}
        known[:] = [name in names for name in state.ids]
    elif memory:
        counted = memory.tracks[memory.tracks.counted]
        expected = counted.x + (state.time - memory.time) * counted.v
        known[KDTree(state.evaders).query(expected)[1]] = True
    return known
