"""A caller's own costs, as means over the evaders."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from herd_solver.core.formulas.formula import Formula
from herd_solver.core.geometry.units import Units
from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.measures import Own
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.problem.parameters import Cost


@dataclass(frozen=True, eq=False)
class OwnCost(Term):
    name = "own"
    running: Formula
    terminal: Formula

    @classmethod
    def of(cls, cost: Cost, units: Units) -> "OwnCost":
        return cls(
            Formula.of(cost.own("running"), units, units.origin, 1 / units.cost_rate),
            Formula.of(cost.own("terminal"), units, units.origin, 1 / units.cost),
        )

    @property
    def binds(self) -> bool:
        return bool(self.running.value_at or self.terminal.value_at)

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        at_the_end = np.append(np.zeros(problem.grid.steps), 1.0)
        for formula, weights in (self.running, problem.grid.running), (self.terminal, at_the_end):
            if formula.value_at:
                yield Rows(
                    Residual(Of.EVADER_STATE, Own(formula)), weights, shares=problem.herd.weights
                )
