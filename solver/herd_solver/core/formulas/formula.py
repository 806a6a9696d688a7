"""A caller's function of two vectors, with exact derivatives and at compiled speed.

Its constants and the units are data, and no part of the machine code. So a function is compiled
once for its form, in a fraction of a second, and the kernels that call it are never compiled again.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Pack
from herd_solver.core.formulas.graph import ZERO, Node, added, apply, derivative
from herd_solver.core.formulas.machine_code import evaluated, machine_code, run
from herd_solver.core.formulas.tracing import traced
from herd_solver.core.geometry.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.own import OwnFunction

_GRAPHS: dict[int, tuple[Node, ...]] = {}
"""Each formula's graph, by its `value_at`, since a kernel's arguments can hold only numbers."""


class Formula(NamedTuple):
    """A compiled function F(a, b) of a length and a velocity, in the problem's units.

    `value_at` and `gradient_at` are the addresses of its code, and 0 where there is no function.
    """

    value_at: int = 0
    gradient_at: int = 0
    numbers: Array = np.zeros(0)

    @classmethod
    def of(
        cls, functions: Sequence[OwnFunction], units: Units, origin: Array, gain: float
    ) -> "Formula":
        """The sum of the caller's `functions`, times `gain`.

        They are called in the caller's units, with `origin` added to a.
        """
        if not functions:
            return cls()
        d, fixed = len(origin), [gain, units.length, units.speed, *origin]
        factor, length, speed, *offsets = (apply("number", place) for place in range(len(fixed)))
        a, b = _inputs(d)[:d], _inputs(d)[d : 2 * d]
        given = [length * c + offset for c, offset in zip(a, offsets, strict=True)]
        given += [speed * c for c in b]
        places: dict[float, int] = {}

        def number(value: float) -> Node:
            return apply("number", places.setdefault(value, len(fixed) + len(places)))

        results = zip(*(traced(function, given, number) for function in functions), strict=True)
        addresses = _compiled(tuple(factor * added(terms) for terms in results), d)
        return cls(*addresses, np.array([*fixed, *places], np.float64))

    @property
    def graph(self) -> tuple[Node, ...]:
        return _GRAPHS[self.value_at]

    def values(self, inputs: Array) -> Array:
        """F for each row (a, b) of `inputs`."""
        d = inputs.shape[1] // 2
        padded = np.hstack([inputs, np.zeros((len(inputs), d))])
        return evaluated(_guarded(self.graph, d), self.numbers, padded)

    def derivatives(self, inputs: Array, weights: Array) -> tuple[Array, Array]:
        """For each row: the Jacobian in (a, b), and the Hessian of weights · F."""
        (count, both), results = inputs.shape, len(self.graph)
        padded = np.hstack([inputs, weights, np.zeros((count, both // 2 - results))])
        found = evaluated(_second_order(self.graph, both // 2), self.numbers, padded)
        matrices = found.reshape(count, -1, both)
        return matrices[:, :results], matrices[:, results:]


@inline
def value_of(formula: Formula, a: Pack, b: Pack) -> Pack:
    """F(a, b) in a kernel. If F is a number, that is the result's first coordinate."""
    return run(formula.value_at, formula.numbers, a, b, 0.0)[0]


@inline
def gradients_of(formula: Formula, a: Pack, b: Pack, weights: Pack) -> Any:
    """The gradients of weights · F in a and in b, and then F itself if it is a number."""
    return run(formula.gradient_at, formula.numbers, a, b, weights)


def _inputs(d: int) -> list[Node]:
    """The graph's input nodes: the coordinates of a, of b and of the weights."""
    return [apply("input", place) for place in range(3 * d)]


@cache
def _compiled(results: tuple[Node, ...], d: int) -> tuple[int, int]:
    values = _guarded(results, d)
    gradient = _finite([derivative(_weighted(results, d), by) for by in _inputs(d)[: 2 * d]])
    value_at, gradient_at = (
        machine_code(3 * d, some).address
        for some in (values, gradient + values if len(values) == 1 else gradient)
    )
    _GRAPHS[value_at] = results
    return value_at, gradient_at


@cache
def _second_order(results: tuple[Node, ...], d: int) -> tuple[Node, ...]:
    both = _inputs(d)[: 2 * d]
    gradient = [derivative(_weighted(results, d), by) for by in both]
    return _finite([derivative(node, by) for node in (*results, *gradient) for by in both])


def _weighted(results: tuple[Node, ...], d: int) -> Node:
    return added([one * weight for one, weight in zip(results, _inputs(d)[2 * d :], strict=False)])


@cache
def _guarded(results: tuple[Node, ...], d: int) -> tuple[Node, ...]:
    """The results, with 0 for any that is not finite where a or b is 0.

    Like the paper's g, a caller's law may be singular there.
    """
    a, b = (added([c * c for c in _inputs(d)[first : first + d]]) for first in (0, d))
    return tuple(apply("finite", node, a * b) for node in results)


def _finite(derivatives: list[Node]) -> tuple[Node, ...]:
    """The derivatives, with 0 for any that is not finite.

    A length has no derivative at 0, as in the drag on an evader at rest.
    """
    return tuple(apply("finite", node, ZERO) for node in derivatives)
