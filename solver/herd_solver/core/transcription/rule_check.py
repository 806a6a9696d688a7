"""Whether a caller's rules hold in a prediction at every `dt`, and how to move them if not.

The NLP has the rules at the nodes of its own grid, and on its own model. Here they are evaluated
again on a truer motion. A rule on one node's states that the next node has too is a rule on the
whole path. Between the two, both of its rows are evaluated on the true state and blended, which
follows a rule that changes with time. Any other rule is checked as it is written. The caller's own
variables, such as slacks, first follow the true states as far as their bounds let them.

Mending is by defect correction and constraint back-off. Each row's bounds are moved by the
difference between its planned value and its true one, and further in where it is broken between
nodes. The NLP can then be solved again.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import lsqr

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.assembly import Transcription
from herd_solver.core.transcription.layout import Layout
from herd_solver.core.transcription.rules import CallersRules
from herd_solver.problem.checks import Array, Indices

TOLERANCE = 1e-5
"""By which a row may be broken. Rows are scaled to be about lengths or speeds in natural units."""

_NEWTON_STEPS = 6

_OVERSHOOT = 1.5
"""A back-off is this many times the breach, since the next solution's worst point will differ."""

_SLOW = 0.5
"""If a back-off leaves this share of a breach, the next ones are larger. A driver that strides
across a forbidden place in one step answers a small one with a longer stride."""


class Findings(NamedTuple):
    """Arrays have an entry for each condition. Those with two rows have its lower side first."""

    planned: Array
    """Its value in the NLP's solution."""
    actual: Array
    """Its value on the true motion, at the nodes."""
    breaches: Array
    """The most by which it is broken, at its nodes or in the step that follows."""
    sags: Array
    """How much more it is broken between nodes than at them, in the steps on either side."""
    cost: float
    """What the rules' objectives come to on the true motion."""


class RuleCheck:
    """The conditions are the rules' constraints, and then their bounds on the model's variables."""

    def __init__(
        self, given: Transcription, problem: OptimalControlProblem, rules: CallersRules
    ) -> None:
        assert given.rules is not None
        self._given, self._problem, self._rules, self._own = given, problem, rules, given.rules
        nlp, layout, count = given.nlp, given.layout, len(given.rules.names)
        stride = len(layout.constants)
        stated = problem.grid.steps * stride
        self._bounded = np.flatnonzero((np.isfinite(nlp.lower) | np.isfinite(nlp.upper))[:stated])
        self._bounds = np.hstack(
            [
                [self._own.lower[:count], self._own.upper[:count]],
                [nlp.lower[self._bounded], nlp.upper[self._bounded]],
            ]
        )
        self._sides = self._own.lower.copy(), self._own.upper.copy()
        self._back_off = np.zeros_like(self._bounds)
        self._overshoot, self._last_sag = _OVERSHOOT, np.inf
        self.names = [
            *self._own.names,
            *(_bound_on(column, layout) for column in self._bounded.tolist()),
        ]

        # A column's step holds u of that node, and then the states of the next.
        columns = [*self._own.columns(), *([column] for column in self._bounded.tolist())]
        columns = [[column for column in some if column < stated] for some in columns]
        controls = layout.u[0].size
        nodes = [{c // stride + (c % stride >= controls) for c in some} for some in columns]
        self.first_nodes = np.array([min(some, default=0) for some in nodes], np.int64)
        """The earliest node that each condition speaks of."""
        paths: dict[Hashable, dict[int, int]] = defaultdict(dict)
        seen: Counter[Hashable] = Counter()
        pairs = []
        for row, (name, some, at) in enumerate(zip(self.names, columns, nodes, strict=True)):
            if len(at) != 1:
                continue
            if any(column % stride < controls for column in some):
                pairs.append((row, row))  # A control holds throughout its own step.
                continue
            kind = name.partition("[")[0], frozenset(column % stride for column in some)
            seen[kind, min(at)] += 1
            paths[kind, seen[kind, min(at)]][min(at)] = row
        pairs += [(row, at[n + 1]) for at in paths.values() for n, row in at.items() if n + 1 in at]
        self._pairs: Indices = np.array(pairs, np.int64).reshape(-1, 2).T

    def findings(self, solution: Array, y: Array, x: Array, v: Array) -> Findings:
        """For the NLP's `solution`, whose true motion has those states at every `dt`."""
        problem, layout, (first, second) = self._problem, self._given.layout, self._pairs
        nodes, u = problem.grid.nodes, np.diff(y, axis=0) / problem.grid.dt
        y, x = (self._rules.true_places(problem, places) for places in (y, x))

        def point(times: Indices) -> Array:
            self._rules.clock.check()
            z = solution.copy()
            for columns, states in (layout.y, y), (layout.x, x), (layout.v, v):
                z[columns[1:]] = states[times[1:]]
            z[layout.u[:-1]] = u[times[:-1]]
            return self._with_own_variables_settled(z)

        def values(times: Indices) -> Array:
            return self._values(point(times))

        true, lengths = point(nodes), np.diff(nodes)
        actual, cost = self._values(true), self._own.cost_as_written(true)
        breaches = self._breaches(actual)
        at_nodes, sags = np.maximum(breaches, 0.0), np.zeros_like(breaches)
        for part in range(1, lengths.max() if len(first) else 0):
            offsets = np.minimum(part, lengths - 1)
            ahead = self._breaches(values(nodes + np.append(offsets, 0)))
            behind = self._breaches(values(np.append(0, nodes[:-1] + offsets)))
            share = (offsets / lengths)[self.first_nodes[first]] * (first != second)
            breach = _blend(ahead[:, first], behind[:, second], share)
            sag = breach - _blend(at_nodes[:, first], at_nodes[:, second], share)
            breaches[:, first] = np.maximum(breaches[:, first], breach)
            for end in first, second:
                sags[:, end] = np.maximum(sags[:, end], sag)
        return Findings(self._values(solution), actual, breaches.max(axis=0), sags, cost)

    def mend(self, found: Findings) -> None:
        """Move the NLP's bounds, so that its next solution keeps the rules on the true motion."""
        if (sag := found.sags.max(initial=0.0)) > _SLOW * self._last_sag:
            self._overshoot *= 3
        self._last_sag = sag
        room = np.maximum(-self._breaches(found.actual), 0.0)
        needed = np.where(found.sags > TOLERANCE / 2, room + self._overshoot * found.sags, 0.0)
        self._back_off = np.maximum(self._back_off, needed)
        shifted = self._bounds + (found.planned - found.actual)
        narrowed = shifted + [[1], [-1]] * self._back_off
        lower, upper = np.where(narrowed[0] < narrowed[1], narrowed, shifted)
        count, nlp = len(self._own.names), self._given.nlp
        self._own.lower[:count], nlp.lower[self._bounded] = np.split(lower, [count])
        self._own.upper[:count], nlp.upper[self._bounded] = np.split(upper, [count])

    def _with_own_variables_settled(self, z: Array) -> Array:
        """z with the caller's own variables moved, by Newton's least steps, to keep their rows."""
        nlp, first, (lower, upper) = self._given.nlp, self._given.layout.size, self._sides
        for _ in range(_NEWTON_STEPS if len(z) > first else 0):
            values = self._own.constraints(z)
            lacking = np.nan_to_num(np.clip(values, lower, upper) - values)
            [(rows, columns, slopes)] = self._own.jacobian(z)
            used = (columns >= first) & ((lacking != 0) | (lower == upper))[rows]
            if np.abs(lacking[rows[used]]).max(initial=0.0) < TOLERANCE / 10:
                break
            entries = np.nan_to_num(slopes[used]), (rows[used], columns[used] - first)
            step = lsqr(coo_matrix(entries, (len(values), len(z) - first)), lacking)[0]
            z[first:] = np.clip(z[first:] + step, nlp.lower[first:], nlp.upper[first:])
        return z

    def _values(self, z: Array) -> Array:
        return np.concatenate([self._own.as_written(z), z[self._bounded]])

    def _breaches(self, values: Array) -> Array:
        """Below each lower bound, and above each upper one. A value that is not a number breaks."""
        sides = np.array([self._bounds[0] - values, values - self._bounds[1]])
        return np.nan_to_num(sides, nan=1e9, neginf=-1e9)  # type: ignore[no-any-return]


def _bound_on(column: int, layout: Layout) -> str:
    """A name for the bounds of the variable in that column, such as `bounds of y[3,0,1]`."""
    name = next(name for name in "uyxv" if column in getattr(layout, name))
    index = np.argwhere(getattr(layout, name) == column)[0]
    return f"bounds of {name}[{','.join(map(str, index))}]"


def _blend(first: Array, second: Array, share: Array) -> Array:
    return (1 - share) * first + share * second
