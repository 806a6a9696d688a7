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

from herd_solver.core.clock import Clock
from herd_solver.core.transcription.epigraphs import lifted
from herd_solver.core.transcription.nlp import Part
from herd_solver.core.transcription.pattern import Block
from herd_solver.core.transcription.tape import Tape
from herd_solver.problem.checks import Array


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
    """Some derivatives of the same order, which are evaluated together."""

    def __init__(self, entries: list[_Entry], order: int, clock: Clock) -> None:
        places = [(entry.row, *entry.columns) for entry in entries]
        self.all, self.places = entries, np.array(places, np.int64).reshape(-1, order + 1).T
        self._scales: Array = np.array([entry.scale for entry in entries])
        self._tape = Tape([entry.expression for entry in entries], clock)

    def values(self) -> Array:
        return self._scales * self._tape()


class Expressions(Part):
    """The active constraints and objectives of `model`.

    `slots` places some of its variables. The others that are in use are `extra`, in the columns
    from `first_extra` on. Objectives are divided by `cost_unit`. Building it raises if the
    `clock` runs out.

    IPOPT's first step and tolerances go by the size of a bound, which on a map is in the millions.
    So a row is counted from its bound and, beside slots, in the units of their columns.
    """

    def __init__(
        self, model: Any, slots: Any, first_extra: int, cost_unit: float, clock: Clock
    ) -> None:
        constraints = model.component_data_objects(pyo.Constraint, active=True)
        self._model, self._cost_unit = model, cost_unit
        self._rows = [row for row in constraints if _variables(row.body)]
        objectives = model.component_data_objects(pyo.Objective, active=True)
        stated_cost = sum(int(one.sense) * one.expr for one in objectives) / cost_unit
        cost, helping = lifted(stated_cost, 1)
        bodies = []
        for row in self._rows:
            clock.check()
            body, more = lifted(row.body, row.has_ub() - row.has_lb())
            bodies.append(body)
            helping += more
        bodies += helping

        used = ComponentSet(v for body in (*bodies, cost) for v in _variables(body))
        self.extra = [variable for variable in used if variable not in slots]
        self._slots = ComponentMap((v, slots[v]) for v in used if v in slots)
        self._slots.update((v, Slot(first_extra + place)) for place, v in enumerate(self.extra))

        self._cost = _Entries([_Entry(-1, (), 1.0, cost)], 0, clock)
        self._bodies = _Entries([_Entry(n, (), 1.0, b) for n, b in enumerate(bodies)], 0, clock)
        self._gradient = _Entries(self._derive(self._cost.all, clock), 1, clock)
        self._jacobian = _Entries(self._derive(self._bodies.all, clock), 1, clock)
        first_order = self._gradient.all + self._jacobian.all
        self._hessian = _Entries(self._derive(first_order, clock), 2, clock)
        self._written = Tape([row.body for row in self._rows], clock)
        self._written_cost = Tape([stated_cost], clock)
        self.names: list[str] = [row.name for row in self._rows]
        """Those of the model's constraints, which are the first rows."""

        lower, upper = bounds(self._rows)
        lower = np.append(lower, [0.0] * len(helping))
        upper = np.append(upper, [np.inf] * len(helping))
        self._zeros = np.nan_to_num(np.where(lower > -np.inf, lower, upper), posinf=0.0)
        self._units = np.ones(len(bodies))
        if slots:
            # A slope that happens to be 0 at the start tells nothing. Then the row is taken for a
            # square, which matters where a unit of the variables is far more than one of the NLP's.
            least = [min(1.0, entry.scale) ** 2 for entry in self._jacobian.all]
            np.minimum.at(self._units, self._jacobian.places[0], least)
            slopes = np.nan_to_num(np.abs(self._jacobian.values()), posinf=0.0)
            np.maximum.at(self._units, self._jacobian.places[0], slopes)
        self.lower, self.upper = ((ends - self._zeros) / self._units for ends in (lower, upper))

    def load(self, z: Array) -> None:
        """Give the model's variables their values."""
        for variable, (column, offset, scale) in self._slots.items():
            variable.set_value(offset + scale * float(z[column]), skip_validation=True)

    def as_written(self, z: Array) -> Array:
        """The values of the model's own constraints, with no helping variable, scaled as rows."""
        self.load(z)
        count = len(self._rows)
        return (self._written() - self._zeros[:count]) / self._units[:count]  # type: ignore[no-any-return]

    def cost_as_written(self, z: Array) -> float:
        self.load(z)
        return float(self._written_cost()[0])

    def columns(self) -> list[list[int]]:
        """Those that each of the model's own constraints depends on."""
        return [[self._slots[one].column for one in _variables(row.body)] for row in self._rows]

    def report(self, z: Array, multipliers: Array, sense: int = 1) -> None:
        """Leave a solution in the model, with the duals in its `dual` suffix if it has one.

        A dual is the objective's slope in its row's bound, as from Pyomo's other solvers.
        """
        self.load(z)
        suffix = self._model.component("dual")
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.update(
                (row, 0.0)
                for row in self._model.component_data_objects(pyo.Constraint, active=True)
            )
            duals = -sense * self._cost_unit * (multipliers / self._units)[: len(self._rows)]
            suffix.update(zip(self._rows, duals.tolist(), strict=True))

    def objective(self, z: Array) -> float:
        return float(self._values(z, self._cost)[0])

    def add_gradient(self, z: Array, gradient: Array) -> None:
        gradient[self._gradient.places[1]] += self._values(z, self._gradient)

    def constraints(self, z: Array) -> Array:
        rows: Array = (self._values(z, self._bodies) - self._zeros) / self._units
        return rows

    def jacobian(self, z: Array) -> Iterator[Block]:
        rows, columns = self._jacobian.places
        yield Block(rows, columns, self._values(z, self._jacobian) / self._units[rows])

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        rows, first, second = self._hessian.places
        weights = np.append(duals / self._units, factor)
        yield Block(first, second, weights[rows] * self._values(z, self._hessian))

    def _derive(self, entries: Sequence[_Entry], clock: Clock) -> list[_Entry]:
        derived = []
        for row, columns, scale, expression in entries:
            clock.check()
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
