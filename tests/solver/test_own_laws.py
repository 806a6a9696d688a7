"""A caller's own forces and costs, against plain NumPy."""

import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given

from benchmarks.plants import oracle
from benchmarks.plants.researchers import costs_in, forces_in
from herd_solver import (
    Control,
    Cost,
    Horizon,
    Laws,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
    cost_of,
    solve,
    trace,
)
from herd_solver.core.formulas.formula import Formula
from herd_solver.core.formulas.graph import DERIVATIVES
from herd_solver.core.formulas.machine_code import machine_code
from herd_solver.core.geometry.units import Units
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.table import stated
from herd_solver.nlp import pyomo_model, solve_nlp, sparse_nlp
from tests.support.problems import either, paper, random_control, random_problem, schedule, seeds

PATIENT = Settings(deadline_ms=1e6)
SMALL = paper(side=2, horizon=Horizon(2, 2, 0.05), limits=Limits(max_speed=3))


def laws_in(module):
    return (
        lambda s: module.exp(-s),
        lambda s: 5 / (1 + 6 * s) ** 3,
        lambda s: 1.5 - 0.4 / module.sqrt(s + 0.01),
    )


OWN = replace(SMALL, model=Model(repulsion=5, repulsion_range=0.3, laws=Laws(*laws_in(pyo))))


def test_own_laws_drive_the_rollout_and_both_statements_of_the_nlp():
    control = random_control(OWN, 0)
    x, _, _ = oracle.rollout(OWN.state, control.velocities, 0.05, OWN.model, own_laws=laws_in(np))
    np.testing.assert_allclose(trace(OWN.state, control, OWN.model).evaders, x, atol=1e-12)
    model = pyomo_model(OWN, guess=control)
    assert max(abs(pyo.value(row.body)) for row in model.v_step.values()) < 1e-12


def test_own_laws_are_planned_with_exact_derivatives():
    solution = solve(OWN, PATIENT)
    assert (solution.status, solution.method) == ("converged", "ipopt")
    assert solution.stats["ipopt"]["iterations"] <= 5
    cost = oracle.cost(OWN, solution.plan.velocities, own_laws=laws_in(np))
    assert solution.predicted_cost == pytest.approx(cost)
    exact = solve_nlp(sparse_nlp(OWN, Settings(batch_size=4), solution.plan))
    assert exact.objective == pytest.approx(cost, rel=2e-3)


def test_the_example_of_own_laws_arrives():
    state = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_laws.py"))["state"]
    np.testing.assert_allclose(state.evaders.mean(axis=0), [0.5, 0.5], atol=0.05)


def test_one_law_may_be_replaced_alone_and_may_be_singular():
    same = Model(laws=Laws(g=lambda s: 2 * (1 - (1 / 6) / s)))
    control = random_control(SMALL, 0)
    ours, built_in = (trace(SMALL.state, control, model).evaders for model in (same, Model()))
    np.testing.assert_allclose(ours, built_in, atol=1e-12)


def test_a_law_that_cannot_be_differentiated_is_named():
    model = Model(laws=Laws(f=lambda s: 1.0 if s < 1 else 0.0))
    with pytest.raises(ProblemError, match=r"model\.laws\.f"):
        trace(SMALL.state, random_control(SMALL, 0), model)


def with_own(problem, module, forces=True, costs=True):
    model = replace(problem.model, laws=Laws(**forces_in(module))) if forces else problem.model
    cost = replace(problem.cost, **costs_in(module)) if costs else problem.cost
    return replace(problem, model=model, cost=cost)


@given(seeds, either)
def test_the_rollout_and_its_cost_are_those_of_numpy(seed, wider):
    problem, _ = random_problem(seed, wider=wider)
    ours, plain, control = (
        with_own(problem, pyo),
        with_own(problem, np),
        random_control(problem, seed),
    )
    x, v, _ = oracle.rollout(plain.state, control.velocities, control.dt, plain.model)
    motion = trace(ours.state, control, ours.model)
    np.testing.assert_allclose([motion.evaders, motion.velocities], [x, v], atol=1e-11)
    expected = oracle.cost(plain, control.velocities)
    assert cost_of(motion, ours.target, ours.cost) == pytest.approx(expected, rel=1e-10)


@given(seeds, either)
def test_the_gradient_on_batches_in_natural_units_is_that_of_numpy(seed, wider):
    problem, size = random_problem(seed, wider=wider)
    ours, plain = with_own(problem, pyo), with_own(problem, np)
    units, batches = Units.natural(ours), schedule(len(problem.state.evaders), size, seed, 6)
    discrete = stated(ours, units, size, seed, ours.state.time)
    u, change = (random_control(problem, seed + n).velocities for n in range(2))
    path = discrete.grid.path(discrete.drivers, u / units.speed)
    value, gradient = Objective(discrete).value_and_gradient(path)
    assert value * units.cost == pytest.approx(oracle.cost(plain, u, batches), rel=1e-10)
    got = np.vdot(gradient, discrete.grid.path(0 * u[0], change / units.speed)) * units.cost
    expected = oracle.slope(lambda u: oracle.cost(plain, u, batches), u, change)
    assert got == pytest.approx(expected, rel=1e-6, abs=1e-8)


def test_the_pyomo_model_has_them_too():
    problem, control = with_own(SMALL, pyo), random_control(SMALL, 0)
    model = pyomo_model(problem, Settings(batch_size=4), control)
    assert max(abs(pyo.value(row.body)) for row in model.v_step.values()) < 1e-12
    expected = oracle.cost(with_own(SMALL, np), control.velocities)
    assert pyo.value(model.cost) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["lbfgs", "gd", "ipopt"])
@pytest.mark.parametrize("what", ["forces", "costs"])
def test_a_plan_made_with_them_is_the_cheaper_on_them(method, what):
    own = {"forces": False, "costs": False} | {what: True}
    settings, plain = replace(PATIENT, method=method), with_own(SMALL, np, **own)
    aware, blind = solve(with_own(SMALL, pyo, **own), settings), solve(SMALL, settings)
    assert (aware.status, aware.method) == ("converged", method)
    cost = oracle.cost(plain, aware.plan.velocities)
    assert aware.predicted_cost == pytest.approx(cost)
    assert cost < 0.98 * oracle.cost(plain, blind.plan.velocities)


@pytest.mark.parametrize("method", ["lbfgs", "gd", "ipopt"])
def test_a_cost_below_zero_is_minimised_as_well_as_any(method):
    def planned(offset):
        cost = Cost(running=lambda x, v: 0.3 * (v @ v) + offset)
        solution = solve(replace(SMALL, cost=cost), replace(PATIENT, method=method))
        assert (solution.status, solution.method) == ("converged", method)
        return solution.predicted_cost - 2 * offset

    assert planned(-2.0) == pytest.approx(planned(0.0), rel=0.01)


def test_a_push_and_a_goal_that_are_all_ones_own_are_enough():
    goal = np.array([0.5, 0.5])
    laws = Laws(driver=lambda r, v: -4 * pyo.exp(-8 * (r @ r)) * r)
    cost = Cost(herd=0, running=lambda x, v: (x - goal) @ (x - goal))
    own = solve(paper(model=Model(repulsion=0, laws=laws), cost=cost), Settings("lbfgs"))
    assert own.predicted_cost == pytest.approx(
        solve(paper(), Settings("lbfgs")).predicted_cost, rel=0.01
    )


@pytest.mark.parametrize("name", [*DERIVATIVES, "powers"])
def test_each_function_has_its_value_and_two_derivatives(name):
    def of(module):
        if name == "powers":
            return lambda a, b: a[0] ** b[1] + 2 ** a[1] + a[0] ** -2.5 + b[0] ** 0.3 - a[1] ** 5
        function = abs if name == "abs" else getattr(module, name)
        return lambda a, b: function((name == "acosh") * 2 + a @ b - 0.3)

    formula = Formula.of(Cost(running=of(pyo)).own(), Units.callers(2), np.zeros(2), 1.0)
    points, ways = np.random.default_rng(0).uniform(0.45, 0.75, (2, 11, 4))
    np.testing.assert_allclose(
        formula.values(points)[:, 0], [of(math)(p[:2], p[2:]) for p in points]
    )
    first, second = formula.derivatives(points, ones := np.ones((11, 1)))
    slopes = oracle.slope(formula.values, points, ways)
    np.testing.assert_allclose(first @ ways[..., None], slopes[..., None], rtol=1e-6, atol=1e-8)
    bends = oracle.slope(lambda at: formula.derivatives(at, ones)[0][:, 0], points, ways)
    np.testing.assert_allclose(second @ ways[..., None], bends[..., None], rtol=1e-6, atol=1e-7)


def test_a_drag_by_speed_is_planned_with_from_rest():
    model = Model(laws=Laws(alone=lambda x, v: -pyo.sqrt(v @ v) * v))
    solution = solve(replace(SMALL, model=model), PATIENT)
    assert (solution.status, solution.method) == ("converged", "ipopt")


def test_new_numbers_in_a_law_count_at_once_and_compile_nothing():
    wind = np.array([0.3, 0.2])
    model = Model(
        alignment=0, cohesion=0, repulsion=0, laws=Laws(alone=lambda x, v: wind - 0.7 * v)
    )
    state, control = State([[0, 0]], [[9, 9]]), Control(0, 0.1, np.zeros((1, 1, 2)))
    trace(state, control, model)
    compiled = machine_code.cache_info().misses
    wind += 2
    np.testing.assert_allclose(trace(state, control, model).velocities[-1, 0], 0.1 * wind)
    assert machine_code.cache_info().misses == compiled


def test_on_the_globe_a_place_is_in_degrees():
    state = State([[5.1, 52.0]], [[5.1, 52.001]])
    north = Laws(alone=lambda x, v: [0, 1e4 * (52.0001 - x[1])])
    control = Control(0, 0.1, np.zeros((400, 1, 2)))
    motion = trace(state, control, Model(friction=0.6, laws=north), frame="lonlat")
    np.testing.assert_allclose(motion.evaders[-1, 0], [5.1, 52.0001], atol=1e-7, rtol=0)
    cost = Cost(0, 0, 0, terminal=lambda x, v: x[1])
    assert cost_of(motion, [5.1, 52], cost, "lonlat") == pytest.approx(52.0001, abs=1e-7)


@pytest.mark.parametrize("name", ["mate", "driver", "alone", "running", "terminal"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: a if a @ a > 1 else b, "branches on a value.*pyo.tanh"),
        (lambda a, b: max(a[0], b[0]), r"branches on a value.*abs\(a - b\)"),
        (lambda a, b: np.exp(-(a @ a)), "pyomo.environ's exp.*not NumPy's"),
        (lambda a, b: math.sqrt(a @ a), "pyomo.environ's exp.*or math's"),
        (lambda a, b: np.outer(a, b), r"returned the shape \(2, 2\), expected a"),
        (lambda a, b: None, "returned NoneType, expected a"),
        (lambda a: a, "takes 1 positional argument"),
    ],
)
def test_what_cannot_be_traced_is_named_with_what_to_write(name, function, message):
    is_cost = name in ("running", "terminal")
    part = {"cost": {name: function}} if is_cost else {"model": {"laws": {name: function}}}
    with pytest.raises(ProblemError, match=message) as raised:
        solve(Problem(SMALL.state, SMALL.target, **part), Settings("lbfgs"))
    assert raised.value.field == ("cost." if is_cost else "model.laws.") + name


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"model": {"laws": {"mate": lambda r, w: r @ r}}}, "mate: returned a number.*vector of 2"),
        ({"cost": {"running": lambda x, v: v}}, r"running: returned the shape \(2,\).*a number"),
        ({"cost": {"running": lambda x, v: pyo.floor(x[0])}}, "running: uses floor"),
        ({"cost": {"terminal": 3}}, "terminal: provided a int, expected a function"),
    ],
)
def test_a_result_of_the_wrong_kind_is_named(part, message):
    with pytest.raises(ProblemError, match=message):
        solve(Problem(SMALL.state, SMALL.target, **part), Settings("lbfgs"))
