"""A caller's function as a graph, by calling it once on Pyomo's variables."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from herd_solver.core.formulas.graph import DERIVATIVES, Node, added, apply
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.own import OwnFunction

_FUNCTIONS = f"write it with arithmetic, @, indexing and pyomo.environ's {', '.join(DERIVATIVES)}"
_SMOOTHLY = (
    "it branches on a value, which has no derivative: write a switch at s = c as "
    "(1 + pyo.tanh((s - c) / width)) / 2, and max(a, b) as (a + b + abs(a - b)) / 2"
)


def traced(own: OwnFunction, inputs: list[Node], number: Callable[[float], Node]) -> list[Node]:
    """The graph of a caller's function: a node for each coordinate of its result.

    `inputs` are the coordinates of its two vectors, and `number` makes a node of a constant.
    """
    variables = _variables(len(inputs))
    try:
        results = own(*np.split(variables.copy(), 2))
    except ProblemError:
        raise
    except Exception as error:  # The caller's code may raise anything.
        advice = (
            _SMOOTHLY if "to bool" in str(error) else f"{_FUNCTIONS}, and not NumPy's or math's"
        )
        said = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise ProblemError(own.field, f"cannot be traced: {advice}. It raised {said}") from error
    nodes = {id(variable): node for variable, node in zip(variables, inputs, strict=True)}
    return [_converted(result, nodes, number, own.field) for result in results]


@cache
def _variables(count: int) -> Any:
    from pyomo.core import Var  # Pyomo takes a second to import, and most processes never need it.

    variables = np.array([Var() for _ in range(count)], dtype=object)
    for variable in variables:
        variable.construct()
    return variables


def _converted(
    expression: Any, nodes: dict[int, Node], number: Callable[[float], Node], field: str
) -> Node:
    from pyomo.core.expr.numvalue import is_potentially_variable, value

    def converted(one: Any) -> Node:
        if id(one) not in nodes:
            nodes[id(one)] = operation(one) if is_potentially_variable(one) else number(value(one))
            kept.append(one)  # Or another could get its id.
        return nodes[id(one)]

    def operation(one: Any) -> Node:
        name = one.getname() if one.is_expression_type() else "a variable of its own"
        if one.is_named_expression_type():
            return converted(one.expr)
        if name == "pow" and not is_potentially_variable(one.args[1]):
            power = float(value(one.args[1]))
            return converted(one.args[0]) ** (number(power) if 2 * power % 1 else power)
        if name not in (*_ARITHMETIC, *DERIVATIVES):
            raise ProblemError(field, f"uses {name}: {_FUNCTIONS}")
        arguments = [converted(argument) for argument in one.args]
        return _ARITHMETIC[name](*arguments) if name in _ARITHMETIC else apply(name, *arguments)

    kept: list[Any] = []
    return converted(expression)


_ARITHMETIC: dict[str, Callable[..., Node]] = {
    **dict.fromkeys(["sum", "linear"], lambda *terms: added(terms)),
    **dict.fromkeys(["prod", "mon"], operator.mul),
    **{"div": operator.truediv, "neg": operator.neg, "pow": operator.pow},
}
"""The arithmetic operations on nodes, by the names that Pyomo has for them."""
