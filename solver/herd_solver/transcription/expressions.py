"""Pyomo constraints and objectives as a part of an NLP, through Pyomo's own differentiation.

This is far slower than the compiled parts: it is for small models, and for a few
additions to a large one.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_variables

from herd_solver.problem.checks import Array
from herd_solver.transcription.nlp import Block, Part
from herd_solver.transcription.tape import Tape


class Slot(NamedTuple):
    """A Pyomo variable is offset + scale · z[column]."""

    column: int
    offset: float = 0.0
    scale: float = 1.0


class _Entry(NamedTuple):
    """A derivative of one row. The objectives' row is −1."""

    row: int
    columns: tuple[int, ...]
    scale: float
    expression: Any


class _Entries:
    """Derivatives of one order."""

    def __init__(self, entries: list[_Entry], order: int) -> None:
        places = [(entry.row, *entry.columns) for entry in entries]
        self.all, self.places = entries, np.array(places, np.int64).reshape(-1, order + 1).T
        self._scales: Array = np.array([entry.scale for entry in entries])
        self._tape = Tape([entry.expression for entry in entries])

    def values(self) -> Array:
        return self._scales * self._tape()


class Expressions(Part):
    """The active constraints and objectives of `model`.

    `slots` places some of its variables. The others that are in use are `extra`, in the columns
    from `first_extra` on. Objectives are divided by `cost_unit`.
    """

    def __init__(self, model: Any, slots: Any, first_extra: int, cost_unit: float = 1.0) -> None:
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        rows = [row for row in constraints if _variables(row.body)]
        bodies = [row.body for row in rows]
        self.lower, self.upper = bounds(rows)
        objectives = model.component_data_objects(pyo.Objective, active=True)
        cost = sum(int(term.sense) * term.expr for term in objectives) / cost_unit

        used = ComponentSet(v for body in (*bodies, cost) for v in _variables(body))
        self.extra = [variable for variable in used if variable not in slots]
        self._slots = ComponentMap((v, slots[v]) for v in used if v in slots)
        self._slots.update((v, Slot(first_extra + place)) for place, v in enumerate(self.extra))

        self._cost = _Entries([_Entry(-1, (), 1.0, cost)], 0)
        self._bodies = _Entries([_Entry(n, (), 1.0, body) for n, body in enumerate(bodies)], 0)
        self._gradient = _Entries(self._derive(self._cost.all), 1)
        self._jacobian = _Entries(self._derive(self._bodies.all), 1)
        self._hessian = _Entries(self._derive(self._gradient.all + self._jacobian.all), 2)

    def load(self, z: Array) -> None:
        """Give the model's variables their values."""
        for variable, (column, offset, scale) in self._slots.items():
            variable.set_value(offset + scale * float(z[column]), skip_validation=True)

    def objective(self, z: Array) -> float:
        return float(self._values(z, self._cost)[0])

    def add_gradient(self, z: Array, gradient: Array) -> None:
        gradient[self._gradient.places[1]] += self._values(z, self._gradient)

    def constraints(self, z: Array) -> Array:
        return self._values(z, self._bodies)

    def jacobian(self, z: Array) -> Iterator[Block]:
        rows, columns = self._jacobian.places
        yield Block(rows, columns, self._values(z, self._jacobian))

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        rows, first, second = self._hessian.places
        yield Block(first, second, np.append(duals, factor)[rows] * self._values(z, self._hessian))

    def _derive(self, entries: Sequence[_Entry]) -> list[_Entry]:
        derived = []
        for row, columns, scale, expression in entries:
            if variables := _variables(expression):
                slopes = differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic)
                for variable, slope in zip(variables, slopes, strict=True):
                    slot = self._slots[variable]
                    derived.append(_Entry(row, (*columns, slot.column), scale * slot.scale, slope))
        return derived

    def _values(self, z: Array, entries: _Entries) -> Array:
        self.load(z)
        return entries.values()


def bounds(components: Sequence[Any]) -> tuple[Array, Array]:
    """The lower and upper bounds of constraints or variables."""
    lower = [-math.inf if item.lb is None else item.lb for item in components]
    upper = [math.inf if item.ub is None else item.ub for item in components]
    return np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)


def _variables(expression: Any) -> list[Any]:
    return list(identify_variables(expression, include_fixed=False))
