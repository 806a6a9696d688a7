"""Random batches: who feels whom at each step.

A step's batches depend on the seed and the step's number alone. So a schedule stays fixed while
it is optimised on, and any part of it can be drawn again instead of being stored. A long step may
take the mean over several draws, as the short steps that it stands for would between them.

A draw is an order of the evaders, as with `randperm` in the paper, in which each run of the batch
size is a batch. A caller may give those orders in place of a seed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.arrays import Packs, blocks_for, from_packs, put, zero_packs
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import LANES

Partners = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]

Schedule = int | NDArray[np.int64]
"""A seed, or else the orders themselves, as steps × evaders."""

_NO_ORDERS = np.empty((0, 0), np.int64)


class Batches(NamedTuple):
    """Memory for some steps of a batch schedule. Each row holds one draw of the batches."""

    evaders: int
    size: int
    seed: int
    given: NDArray[np.int64]
    """The caller's orders. It has no rows if they come from the seed."""
    everyone: bool
    """Whether there is only one batch: the full model."""
    draws: int
    """The number of draws for each step."""
    hops: int
    """The most partners that any evader has."""
    ring: Packs
    """The next member of each evader's batch. Following it visits the batch and comes back."""
    share: Packs
    """1 / each evader's number of partners, shared out between a step's draws."""
    order: NDArray[np.int64]
    """Scratch space for a draw's permutation of the evaders."""

    @classmethod
    def empty(
        cls, evaders: int, size: int, schedule: Schedule, steps: int, draws: int = 1
    ) -> "Batches":
        seed, given = (0, schedule) if isinstance(schedule, np.ndarray) else (schedule, _NO_ORDERS)
        assert not len(given) or given.shape[1] == evaders  # Kernels check no bounds.
        size = min(max(size, 2), evaders)  # A batch of one would feel no herd at all.
        everyone = size >= evaders - 1
        largest = size + 1 if evaders % size == 1 else size  # One left over joins the last batch.
        hops = evaders if everyone else largest - 1
        draws = 1 if everyone else draws
        order = np.empty(evaders, np.int64)
        ring, share = (zero_packs(steps * draws, blocks_for(evaders)) for _ in range(2))
        return cls(evaders, size, seed, given, everyone, draws, hops, ring, share, order)


def of_window(seed: int, time: float) -> int:
    """The seed of the batches for the MPC window that starts at `time`: `seed` itself at time 0."""
    return seed ^ int(np.float64(time + 0.0).view(np.uint64)) % 2**63


@kernel
def draw(batches: Batches, first: int, steps: int) -> None:
    """Fill in the batches of that many steps, from `first` on."""
    evaders, order, draws = batches.evaders, batches.order, batches.draws
    for row in range(steps * draws):
        _order(order, batches, first * draws + row)
        start = 0
        while start < evaders:
            end = start + batches.size
            if end >= evaders - 1:  # One evader left over joins the last batch.
                end = evaders
            share = 1.0 / (draws * max(end - start - 1, 1))
            for place in range(start, end):
                put(batches.ring, row, order[place], order[place + 1 if place + 1 < end else start])
                put(batches.share, row, order[place], share)
            start = end
        for spare in range(evaders, batches.ring.shape[1] * LANES):
            put(batches.ring, row, spare, spare)


@inline
def draws_of(batches: Batches, step: int) -> range:
    """The rows of `batches` that hold the draws of one step."""
    return range(step * batches.draws, (step + 1) * batches.draws)


def orders(evaders: int, schedule: Schedule, steps: int) -> NDArray[np.int64]:
    """The schedule as steps × evaders: the order of the evaders at each step."""
    table = np.empty((steps, evaders), np.int64)
    _fill(table, Batches.empty(evaders, 2, schedule, 0))
    return table


def partners(evaders: int, size: int, schedule: Schedule, steps: int, draws: int = 1) -> Partners:
    """The whole schedule as lists (n, i, k, share): at step n, evader i feels k by that share."""
    batches = Batches.empty(evaders, size, schedule, steps, draws)
    draw(batches, 0, steps)
    ring = from_packs(batches.ring, evaders)[..., 0].astype(np.int64)
    n, i = np.divmod(np.arange(len(ring) * evaders), evaders)
    found = [np.empty((3, 0), np.int64)]
    k = ring[n, i]
    while np.any(going := k != i):
        n, i, k = n[going], i[going], k[going]
        found.append(np.stack([n, i, k]))
        k = ring[n, k]
    n, i, k = np.concatenate(found, axis=1)
    return n // batches.draws, i, k, from_packs(batches.share, evaders)[n, i, 0]


@kernel
def _fill(table: NDArray[np.int64], batches: Batches) -> None:
    for step in range(len(table)):
        _order(table[step], batches, step)


@inline
def _order(order: NDArray[np.int64], batches: Batches, number: int) -> None:
    """Fill `order` with that of the draw with this number."""
    if len(batches.given):
        for place in range(len(order)):
            order[place] = batches.given[number % len(batches.given), place]
    else:
        _shuffle(order, batches.seed, number)


@inline
def _shuffle(order: NDArray[np.int64], seed: int, step: int) -> None:
    """Fill `order` with a uniform permutation, by Fisher and Yates's method."""
    stream = _mix(_mix(np.uint64(seed)) + np.uint64(step))
    for place in range(len(order)):
        bits = _mix(stream + np.uint64(place)) >> np.uint64(32)
        other = np.int64(bits * np.uint64(place + 1) >> np.uint64(32))
        order[place] = order[other]
        order[other] = place


@inline
def _mix(counter: np.uint64) -> np.uint64:
    """The output at `counter` of the SplitMix64 generator (Steele, Lea and Flood, 2014)."""
    z = (counter + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
