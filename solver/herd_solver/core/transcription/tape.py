"""Many Pyomo expressions, evaluated together.

Symbolic derivatives share most of their nodes. Pyomo would walk each as a tree of its own.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.core import value
from pyomo.core.expr.numvalue import nonpyomo_leaf_types

from herd_solver.core.clock import NO_DEADLINE, Clock
from herd_solver.problem.checks import Array

_OUTSIDE_THE_DOMAIN = ArithmeticError, TypeError, ValueError


class Tape:
    """The expressions' nodes in a list, each once and after its arguments."""

    def __init__(self, expressions: Sequence[Any], clock: Clock = NO_DEADLINE) -> None:
        self._operations: list[tuple[Callable[[list[Any]], Any], list[int]]] = []
        places: dict[int, int] = {}
        waiting = list(expressions)
        while waiting:
            clock.check()
            node = waiting[-1]
            leaf = type(node) in nonpyomo_leaf_types or not node.is_expression_type()
            arguments = () if leaf else node.args
            if unplaced := [argument for argument in arguments if id(argument) not in places]:
                waiting += unplaced
            elif id(waiting.pop()) not in places:
                places[id(node)] = len(self._operations)
                operation = _reader(node) if leaf else node._apply_operation
                self._operations.append((operation, [places[id(one)] for one in arguments]))
        self._results = [places[id(expression)] for expression in expressions]

    def __call__(self) -> Array:
        """The expressions' values now. They are NaN outside a domain, where IPOPT backs away."""
        values: list[float] = []
        for operation, arguments in self._operations:
            try:
                values.append(float(operation([values[place] for place in arguments])))
            except _OUTSIDE_THE_DOMAIN:
                values.append(math.nan)
        return np.array(values)[self._results]


def _reader(leaf: Any) -> Callable[[list[Any]], Any]:
    return lambda _: value(leaf)
