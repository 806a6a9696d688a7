"""Newton's equations of a control problem, solved by one Riccati pass from the last step back.

    [H  Jᵀ] [d]   [g]
    [J  0 ] [λ] = [c]

Each row of J gives one variable from earlier ones, and the variables that no row gives are the
controls. Entries tie a step to the one before it at most. So a step's variables can be substituted
into the dense curvature of the cost to go, which leaves a feedback law for its controls, and that
curvature for the step before. Time and memory are in proportion to the steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.transcription.nlp import Causality
from herd_solver.problem.checks import Array, Indices


class _Fronts(NamedTuple):
    """A step's front is the state that it starts from, then its controls, then all that they give.

    The fronts stand one after another, in numbered slots.
    """

    variables: Indices
    """The variable in each slot."""
    ends: Indices
    """Steps × 4: a front's first slot, and the ends of its three parts."""
    handed_on: Indices
    """For a slot of a state, its place among the own variables of the step before."""
    first_link: Indices
    """For each slot, its first link. Links lead from it to the `targets` that it helps to give."""
    targets: Indices
    slopes: Array
    """For each link, the derivative of its target in its slot."""
    first_bend: Indices
    """For each slot, its first entry of H. The entries' `partners` are no earlier slots."""
    partners: Indices
    bends: Array
    """The value of each entry of H."""
    gains: Array
    """The feedback gains, as steps × controls × slots."""
    pivots: Array
    """Each control's pivot, by the index of its variable."""


class Riccati:
    """The solver for one sparsity pattern.

    `rows` and `columns` place the entries of one triangle of the whole matrix. Entries in the same
    place add up.
    """

    def __init__(self, causality: Causality, rows: Indices, columns: Indices) -> None:
        sequence, steps, self._given = causality
        size = self._size = len(sequence)
        rank = np.empty(size, np.int64)
        rank[sequence] = np.arange(size)
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)

        in_j = np.flatnonzero((high >= size) & (low < size))
        source, target = low[in_j], self._given[high[in_j] - size]
        own = source == target
        self._diagonal = np.empty(len(self._given), np.int64)
        self._diagonal[high[in_j[own]] - size] = in_j[own]
        in_j, source, target = in_j[~own], source[~own], target[~own]

        in_h = np.flatnonzero(high < size)
        ranks = rank[low[in_h]], rank[high[in_h]]
        earlier, later = sequence[np.minimum(*ranks)], sequence[np.maximum(*ranks)]

        is_state, is_control = np.zeros(size, bool), np.ones(size, bool)
        is_control[self._given] = False
        for one, other in (source, target), (earlier, later):
            is_state[one[steps[one] < steps[other]]] = True
        states, count = sequence[is_state[sequence]], int(steps.max()) + 1
        parts = [
            np.bincount(of, minlength=count)
            for of in (steps[states] + 1, steps[is_control], steps[~is_control])
        ]
        ends = np.cumsum(np.column_stack([np.zeros(count, np.int64), *parts])).reshape(-1, 4)
        order = np.argsort(np.append(2 * steps[states] + 2, 2 * steps[sequence] + 1), kind="stable")
        variables, slots = np.append(states, sequence)[order], np.argsort(order)
        as_state, as_own = np.zeros(size, np.int64), slots[len(states) :][rank]
        as_state[states] = slots[: len(states)]

        def by_slot(one: Indices, other: Indices, entries: Indices) -> tuple[Indices, ...]:
            slot = np.where(steps[one] < steps[other], as_state[one], as_own[one])
            table = csr_array((as_own[other], (slot, entries)), (len(slots), len(rows)))
            return tuple(a.astype(np.int64) for a in (table.indptr, table.data, table.indices))

        first_link, targets, self._links = by_slot(source, target, in_j)
        first_bend, partners, self._bends = by_slot(earlier, later, in_h)
        self._link_rows = high[self._links] - size
        kept, own_ones = ends[:, 2] - ends[:, 0], ends[:, 3] - ends[:, 1]
        self._fronts = _Fronts(
            variables,
            ends,
            as_own[variables] - ends[steps[variables], 1],
            first_link,
            targets,
            np.empty(len(targets)),
            first_bend,
            partners,
            np.empty(len(partners)),
            np.empty((count, parts[1].max(), kept.max())),
            np.full(size, np.inf),
        )
        longest = (ends[:, 3] - ends[:, 0]).max()
        self._work = np.empty((longest, own_ones.max())), np.empty((longest, kept.max()))

    def factorise(self, values: Array) -> bool:
        """Factorise, and return whether H is positive definite along the constraints.

        Only then may `solve` be called.
        """
        fronts, self._scales = self._fronts, 1 / values[self._diagonal]
        np.multiply(values[self._links], -self._scales[self._link_rows], out=fronts.slopes)
        np.take(values, self._bends, out=fronts.bends)
        return _factorise(fronts, *self._work)

    def solve(self, sides: Array) -> Array:
        """The solution (d, λ) for the right-hand side (g, c), each as one vector."""
        fronts, (g, c) = self._fronts, np.split(sides, [self._size])
        drift = np.zeros(self._size)
        drift[self._given] = c * self._scales

        def respond(d: Array) -> tuple[Array, Array]:
            """The motion that comes of some inputs under the feedback, and its costates."""
            costates = g.copy()
            _respond(fronts, d, costates)
            return d, costates

        d, costates = respond(drift + respond(drift.copy())[1] / fronts.pivots)
        return np.append(d, costates[self._given] * self._scales)


def rehearse() -> None:
    """Load or compile the kernels, by solving for one control that gives one variable."""
    causality = Causality(np.arange(2), np.zeros(2, np.int64), np.ones(1, np.int64))
    riccati = Riccati(causality, np.array([0, 1, 2, 2]), np.array([0, 1, 0, 1]))
    riccati.factorise(np.ones(4))
    riccati.solve(np.ones(3))


@kernel
def _factorise(fronts: _Fronts, tall: Array, turned: Array) -> bool:
    """The backward Riccati pass. It returns False at the first pivot that is not positive.

    `tall` is scratch space, and `turned` carries the curvature of the cost to go from one step to
    the one before it.
    """
    handed, states = 0, 0
    for step in range(len(fronts.ends) - 1, -1, -1):
        first, own, given, end = fronts.ends[step]
        width, kept = end - own, given - first
        tall[: end - first] = 0.0
        for i in range(states):
            row = tall[own - first + fronts.handed_on[handed + i]]
            for k in range(states):
                row[fronts.handed_on[handed + k]] = turned[i, k]
        # Entries off the diagonal count twice in one triangle, and are shared out afterwards.
        for slot in range(first, end):
            for entry in range(fronts.first_bend[slot], fronts.first_bend[slot + 1]):
                other = fronts.partners[entry]
                tall[slot - first, other - own] += (1 + (other != slot)) * fronts.bends[entry]
        _substitute(fronts, first, end, tall, width)
        turned[: own - first] = 0.0
        for k in range(width):
            for i in range(kept):
                turned[own - first + k, i] = tall[i, k]
        _substitute(fronts, first, end, turned, kept)
        for i in range(kept):
            for k in range(i):
                turned[i, k] = turned[k, i] = (turned[i, k] + turned[k, i]) / 2
        handed, states = first, own - first
        for i in range(kept - 1, states - 1, -1):
            pivot, gains = turned[i, i], fronts.gains[step, i - states]
            if not pivot > 0:
                return False
            fronts.pivots[fronts.variables[first + i]] = pivot
            for k in range(i):
                gains[k] = -turned[i, k] / pivot
            for k in range(i):
                _add(turned[i, k], gains, turned[k], i)
    return True


@inline
def _substitute(fronts: _Fronts, first: int, end: int, matrix: Array, width: int) -> None:
    """Add each slot's row to those of the slots that give it. Four at once save on stores."""
    targets, slopes = fronts.targets, fronts.slopes
    for slot in range(end - 1, first - 1, -1):
        row, link, last = matrix[slot - first], fronts.first_link[slot], fronts.first_link[slot + 1]
        while link + 4 <= last:
            a, b = matrix[targets[link] - first], matrix[targets[link + 1] - first]
            c, d = matrix[targets[link + 2] - first], matrix[targets[link + 3] - first]
            by_a, by_b, by_c, by_d = (
                slopes[link],
                slopes[link + 1],
                slopes[link + 2],
                slopes[link + 3],
            )
            for k in range(width):
                row[k] += by_a * a[k] + by_b * b[k] + by_c * c[k] + by_d * d[k]
            link += 4
        for rest in range(link, last):
            _add(slopes[rest], matrix[targets[rest] - first], row, width)


@inline
def _add(factor: float, source: Array, sink: Array, width: int) -> None:
    for k in range(width):
        sink[k] += factor * source[k]


@kernel
def _respond(fronts: _Fronts, d: Array, costates: Array) -> None:
    """Run `d` forwards under the feedback, and then run `costates` − H d backwards."""
    at = fronts.variables
    for step in range(len(fronts.ends)):
        first, own, given, end = fronts.ends[step]
        for control in range(own, given):
            for slot in range(first, control):
                d[at[control]] += fronts.gains[step, control - own, slot - first] * d[at[slot]]
        for slot in range(first, end):
            for link in range(fronts.first_link[slot], fronts.first_link[slot + 1]):
                d[at[fronts.targets[link]]] += fronts.slopes[link] * d[at[slot]]
    for slot in range(len(at)):
        for entry in range(fronts.first_bend[slot], fronts.first_bend[slot + 1]):
            other = fronts.partners[entry]
            costates[at[slot]] -= fronts.bends[entry] * d[at[other]]
            costates[at[other]] -= (other != slot) * fronts.bends[entry] * d[at[slot]]
    for step in range(len(fronts.ends) - 1, -1, -1):
        first, own, given, end = fronts.ends[step]
        for slot in range(end - 1, first - 1, -1):
            for link in range(fronts.first_link[slot], fronts.first_link[slot + 1]):
                costates[at[slot]] += fronts.slopes[link] * costates[at[fronts.targets[link]]]
        for control in range(given - 1, own - 1, -1):
            for slot in range(first, control):
                costates[at[slot]] += (
                    fronts.gains[step, control - own, slot - first] * costates[at[control]]
                )
