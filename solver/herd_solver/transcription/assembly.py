"""A problem's NLP, started from a path of the drivers and the states and costates along it."""

from typing import Any, NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap

from herd_solver.compiled.arrays import from_packs
from herd_solver.horizon.discrete import Discrete
from herd_solver.horizon.layout import Indices, Layout
from herd_solver.limits.rows import Rows
from herd_solver.limits.table import rows_of
from herd_solver.objective.sweep import Objective
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.parameters import Rules
from herd_solver.transcription.alarms import Alarms, Means
from herd_solver.transcription.contacts import Contacts
from herd_solver.transcription.expressions import Expressions, Slot, bounds
from herd_solver.transcription.inequalities import Inequalities, Priced
from herd_solver.transcription.nlp import Part, SparseNLP
from herd_solver.transcription.pyomo_model import variables
from herd_solver.transcription.screening import screen
from herd_solver.transcription.steps import Steps
from herd_solver.transcription.tracking import costs


class Transcription(NamedTuple):
    nlp: SparseNLP
    layout: Layout
    broken_at_the_start: list[str]
    """The rules that no control can mend."""
    left_out: list[Rows]

    def path(self, variables: Array) -> Array:
        return self.layout.extended(variables)[self.layout.y]

    def covers(self, variables: Array) -> bool:
        """Whether every row that was left out is idle there, so that the whole NLP is solved."""
        z = self.layout.extended(variables)
        return all((Inequalities(rows).slacks(z) >= 0).all() for rows in self.left_out)


def transcribe(
    problem: Discrete,
    path: Array,
    descended: Objective | None = None,
    rules: Rules | None = None,
    local: bool = False,
) -> Transcription:
    """The NLP, with its duals seeded from the costates at `path`.

    `descended` is the objective that a descent ended with, at `path`. It seeds the limits'
    duals. A `local` NLP leaves out the rows that are over a reach from binding: they are most, and
    would only slow IPOPT down.
    """
    herd = problem.herd
    objective, x, v = follow(problem, path, descended)
    objective.residuals(path)
    p, q = (from_packs(packs, len(herd)) for packs in (objective.costates.p, objective.costates.q))
    layout, u = Layout.of(problem), problem.grid.velocities(path)
    start = layout.vector(u, path, objective.system)

    steps = Steps(problem, layout)
    kinds = [
        rows
        for limits in (objective.on_drivers, objective.on_evaders)
        for rows in rows_of(limits, problem, layout)
    ]
    left_out = []
    for place, rows in enumerate(kinds if local or rules else ()):
        within = problem.reach if local else np.inf
        kinds[place], far = Inequalities(rows).parted(layout.extended(start), within)
        left_out += [far] * bool(len(far.lower))
    limits = [Inequalities(rows) for rows in kinds if not rows.soft_within]
    contacts = [Contacts(problem, layout)] if problem.forces.has_walls else []
    alarms = [Alarms(problem, layout), Means(problem, layout)] if problem.forces.has_alarm else []
    prices = [Priced(rows) for rows in kinds if rows.soft_within and len(rows.lower)]
    terms = *costs(problem, layout, objective.herd_cost), *prices
    parts: list[Part] = [steps, *alarms, *contacts, *terms, *limits]
    broken: list[str] = []
    if rules is None:
        nlp = SparseNLP(parts, start, layout.constants)
    else:
        model = variables(problem, u, path, x, v)
        broken = _add_rules(model, rules)
        slots = _slots(model, problem, layout)
        nlp, _ = with_model(model, parts, slots, start, layout.constants, problem.units.cost)

    duals, weights = nlp.start_duals, herd.weights[:, None]
    duals[steps.x_rows] = -weights * p[1:]
    on_v = -weights * (q[1:] + steps.lag * p[1:])
    if contacts:
        duals[nlp.rows_of(contacts[0])] = on_v.reshape(-1)
    else:
        duals[steps.v_rows] = on_v
    for kind in limits:
        duals[nlp.rows_of(kind)] = -kind.rows.multipliers
    gradient, jacobian = nlp.evaluate_grad_objective(), nlp.evaluate_jacobian().T

    def acting(columns: Indices) -> Array:
        return (gradient + jacobian @ duals)[columns]  # type: ignore[no-any-return]

    # A row that defines a variable balances whatever else acts on it. For a driver, that is the
    # sum over its later positions.
    if contacts:
        duals[steps.v_rows] = -acting(layout.free)
    duals[steps.force_rows] = -acting(layout.force)
    for part, columns in zip(alarms, (layout.alarm, layout.mean), strict=False):
        duals[nlp.rows_of(part)] = -acting(columns).reshape(-1)
    duals[steps.y_rows] = -np.cumsum(acting(layout.y[:0:-1]), axis=0)[::-1]
    return Transcription(nlp, layout, broken, left_out)


def follow(
    problem: Discrete, path: Array, descended: Objective | None = None
) -> tuple[Objective, Array, Array]:
    """An objective that has just valued `path`, and the herd's x and v at every node."""
    objective = Objective.of(problem, keep_costates=True, penalised=descended is not None)
    if descended is not None and descended.limited:
        objective.on_drivers.take_over(descended.on_drivers)
        objective.sweep.narrowing[:] = descended.sweep.narrowing
    objective.value(path)
    x, v = (
        from_packs(tape, len(problem.herd)) for tape in (objective.system.x, objective.system.v)
    )
    return objective, x, v


def with_model(
    model: Any, parts: list[Part], slots: Any, start: Array, constants: Array, cost_unit: float
) -> tuple[SparseNLP, Expressions]:
    """The NLP of `parts` and of a Pyomo model, whose variables without `slots` are appended."""
    own = Expressions(model, slots, len(start), cost_unit)
    start = np.append(start, [variable.value or 0.0 for variable in own.extra])
    nlp = SparseNLP([*parts, own], start, constants)
    first_extra = len(start) - len(own.extra)
    nlp.lower[first_extra:], nlp.upper[first_extra:] = bounds(own.extra)
    for variable, (column, offset, scale) in slots.items():
        if variable.fixed or variable.has_lb() or variable.has_ub():
            ends = np.full(2, variable.value) if variable.fixed else np.ravel(bounds([variable]))
            nlp.lower[column], nlp.upper[column] = (ends - offset) / scale
    return nlp, own


def _add_rules(model: Any, rules: Rules) -> list[str]:
    states = model.y, model.x, model.v
    start = ComponentMap((v, v.value) for state in states for v in state[0, :, :])
    rules(model)
    for variable, value in start.items():
        if not variable.fixed or variable.value != value:
            raise ProblemError("rules", f"{variable.name} is the start, which is given")
    for variable in (v for kind in (model.u, *states) for v in kind.values()):
        if not (variable.fixed or variable.is_continuous()):
            raise ProblemError("rules", f"{variable.name} takes whole values, and IPOPT has none")
    return screen(model, "rules", start)


def _slots(model: Any, problem: Discrete, layout: Layout) -> Any:
    """Where the variables of a model in the caller's units stand in the planner's vector."""
    units, slots = problem.units, ComponentMap()
    for name in "uyxv":
        offset, scale = (
            (units.origin, units.length) if name in "yx" else (0 * units.origin, units.speed)
        )
        for index, variable in getattr(model, name).items():
            if (column := int(getattr(layout, name)[index])) >= 0:
                slots[variable] = Slot(column, float(offset[index[-1]]), scale)
    return slots
