"""What IPOPT cannot honour in a caller's Pyomo model. Nothing may be dropped in silence."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.visitor import identify_variables

from herd_solver.core.clock import NO_DEADLINE, Clock
from herd_solver.problem.checks import ProblemError

_UNDERSTOOD = {
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Expression, pyo.Param),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
}
_SMOOTH = {"exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "abs"}
_ARITHMETIC = (
    *(numeric_expr.SumExpression, numeric_expr.NegationExpression, numeric_expr.PowExpression),
    *(numeric_expr.ProductExpression, numeric_expr.DivisionExpression),
)
_TOLERANCE = 1e-6


def screen(model: Any, field: str, start: Any = (), clock: Clock = NO_DEADLINE) -> list[str]:
    """Raise for what IPOPT cannot honour, and return the rows that the fixed `start` breaks."""
    for component in model.component_objects(active=True):
        if component.ctype not in _UNDERSTOOD:
            kind = component.ctype.__name__
            raise ProblemError(
                field, f"{component.name} is a {kind}, and IPOPT takes only smooth rows"
            )
    for variable in model.component_data_objects(pyo.Var):
        if variable.fixed and _is_outside(variable.value, variable):
            raise ProblemError(field, f"{variable.name} is fixed outside its own bounds")

    broken = []
    for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        clock.check()
        body = row.expr if row.ctype is pyo.Objective else row.body
        _check_smooth(body, row.name, field)
        variables = list(identify_variables(body))
        for variable in variables:
            if not (variable.fixed or variable.is_continuous()):
                reason = "takes whole values, and IPOPT has only continuous ones"
                raise ProblemError(field, f"{variable.name} in {row.name} {reason}")
        settled = row.ctype is pyo.Constraint and all(variable.fixed for variable in variables)
        if settled and _is_outside(pyo.value(body), row):
            if not (variables and all(variable in start for variable in variables)):
                raise ProblemError(field, f"{row.name} can never hold: it has no free variable")
            broken.append(row.name)
    return broken


def _is_outside(value: float | None, item: Any) -> bool:
    if value is None:
        return True
    slack = _TOLERANCE * max(1.0, abs(value))
    return (item.lb is not None and value < item.lb - slack) or (
        item.ub is not None and value > item.ub + slack
    )


def _check_smooth(expression: Any, name: str, field: str) -> None:
    waiting = [expression]
    while waiting:
        node = waiting.pop()
        if not hasattr(node, "is_expression_type") or not node.is_expression_type():
            continue
        if not (
            node.is_named_expression_type()
            or isinstance(node, _ARITHMETIC)
            or node.getname() in _SMOOTH
        ):
            functions = ", ".join(sorted(_SMOOTH))
            raise ProblemError(
                field, f"{name} uses {node.getname()}, expected arithmetic and {functions}"
            )
        waiting += node.args
