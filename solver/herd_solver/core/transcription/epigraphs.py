"""`abs` without its kink.

A row or a cost that presses |e| down has its optimum at e = 0 as often as not, where IPOPT needs
two derivatives. A variable t with −t ≤ e ≤ t can stand for it there, and changes no solution. A row
that presses |e| up keeps it away from the kink, and is left as it is.
"""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numeric_expr import AbsExpression
from pyomo.core.expr.visitor import replace_expressions


def lifted(expression: Any, sense: int) -> tuple[Any, list[Any]]:
    """`expression` with variables in place of its `abs` terms, and the rows that must then be ≥ 0.

    `sense` is 1 if the expression is pressed down, −1 if it is pressed up, and 0 if both.
    """
    kinks = list(_outermost(expression)) if sense else []
    if not kinks:
        return expression, []
    tops = [pyo.Var(initialize=pyo.value(kink, exception=False)) for kink in kinks]
    for top in tops:
        top.construct()
    smooth = _with(expression, zip(kinks, tops, strict=True))
    slopes = differentiate(smooth, wrt_list=tops, mode=Modes.reverse_symbolic)
    pressed = [
        (kink, top)
        for kink, top, slope in zip(kinks, tops, slopes, strict=True)
        if pyo.is_fixed(slope) and sense * pyo.value(slope) > 0
    ]
    rows = []
    for kink, top in pressed:
        for side in 1, -1:
            inner, more = lifted(top + side * kink.arg(0), -1)
            rows += [inner, *more]
    return _with(expression, pressed), rows


def _with(expression: Any, pairs: Any) -> Any:
    return replace_expressions(expression, {id(old): new for old, new in pairs})


def _outermost(expression: Any) -> Iterator[Any]:
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if id(node) in seen or not (hasattr(node, "args") and node.is_potentially_variable()):
            continue
        seen.add(id(node))
        if isinstance(node, AbsExpression):
            yield node
        else:
            waiting += node.args
