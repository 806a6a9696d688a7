"""Arithmetic as a graph, and its derivatives as more of the same.

Equal nodes are one object. So a value and its derivatives share all that they can, and a tuple of
nodes is the key to their machine code.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True, eq=False)
class Node:
    operation: str
    """For `input` and `number` the one argument is an index, and for `constant` a value."""
    arguments: tuple[Any, ...]

    def __add__(self, other: "Node | float") -> "Node":
        other = _node(other)
        return other if self is ZERO else self if other is ZERO else apply("+", self, other)

    def __mul__(self, other: "Node | float") -> "Node":
        other = _node(other)
        if ZERO in (self, other):
            return ZERO
        return other if self is ONE else self if other is ONE else apply("*", self, other)

    def __truediv__(self, other: "Node") -> "Node":
        return self * apply("inverse", other)

    def __neg__(self) -> "Node":
        return self * -1.0

    def __pow__(self, power: "Node | float") -> "Node":
        """Whole and half powers take products and a root, and no call."""
        if isinstance(power, Node) or 2 * power % 1 or abs(power) > 64:
            return apply("pow", self, _node(power))
        if power < 0:
            return ONE / self**-power
        if power < 2:
            return (self if power >= 1 else ONE) * (apply("sqrt", self) if power % 1 else ONE)
        return (half := self ** (power // 2)) * half * self ** (power % 2)


@cache
def apply(operation: str, *arguments: Any) -> Node:
    return Node(operation, arguments)


def _node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else apply("constant", float(value))


ZERO, ONE = _node(0), _node(1)


def added(nodes: Sequence[Node]) -> Node:
    """The sum of the nodes, added by halves so that a long sum makes no deep graph."""
    if len(nodes) < 2:
        return nodes[0] if nodes else ZERO
    return added(nodes[: len(nodes) // 2]) + added(nodes[len(nodes) // 2 :])


DERIVATIVES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda a, value: value,
    "log": lambda a, value: a**-1,
    "log10": lambda a, value: a**-1 * 0.4342944819032518,
    "sqrt": lambda a, value: value**-1 * 0.5,
    "abs": lambda a, value: apply("sign", a),
    "sin": lambda a, value: apply("cos", a),
    "cos": lambda a, value: -apply("sin", a),
    "tan": lambda a, value: value**2 + 1,
    "asin": lambda a, value: (-(a**2) + 1) ** -0.5,
    "acos": lambda a, value: -((-(a**2) + 1) ** -0.5),
    "atan": lambda a, value: (a**2 + 1) ** -1,
    "sinh": lambda a, value: apply("cosh", a),
    "cosh": lambda a, value: apply("sinh", a),
    "tanh": lambda a, value: -(value**2) + 1,
    "asinh": lambda a, value: (a**2 + 1) ** -0.5,
    "acosh": lambda a, value: (a**2 + -1) ** -0.5,
    "atanh": lambda a, value: (-(a**2) + 1) ** -1,
}
"""The functions that a caller may use, and their derivatives."""


@cache
def derivative(node: Node, by: Node) -> Node:
    operation = node.operation
    if operation in ("input", "number", "constant", "sign"):
        return ONE if node is by else ZERO
    arguments: tuple[Node, ...] = node.arguments
    (a, *others), (slope, *slopes) = arguments, (derivative(one, by) for one in arguments)
    match operation:
        case "+":
            return slope + slopes[0]
        case "*":
            return slope * others[0] + a * slopes[0]
        case "inverse":
            return slope * -(node * node)
        case "pow":
            lower = apply("pow", a, others[0] + -1)
            return slope * others[0] * lower + slopes[0] * node * apply("log", a)
    return slope * DERIVATIVES[operation](a, node)
