"""A caller's own constraints and objectives, in Pyomo."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from herd_solver import Horizon, Limits, Model, ProblemError, Settings, State, solve, trace
from herd_solver.methods import ipopt
from herd_solver.nlp import solve_model
from tests.support.problems import paper

PATIENT = Settings(deadline_ms=1e6)
SHIFT = np.array([100.0, -40.0])
SMALL = paper(side=2, horizon=Horizon(2, 2, 0.05), limits=Limits(max_speed=3))
SHIFTED = replace(
    SMALL, state=State(SMALL.state.evaders + SHIFT, SMALL.state.drivers + SHIFT), target=SHIFT + 0.5
)


def drivers_path(problem, rules):
    solution = solve(problem, PATIENT, rules=rules)
    assert (solution.status, solution.method) == ("converged", "ipopt")
    return trace(problem.state, solution.plan).drivers


def test_a_constraint_holds_in_the_callers_coordinates():
    def stay_north(m):
        m.north = pyo.Constraint(m.nodes, rule=lambda m, n: m.y[n, 0, 1] >= SHIFT[1] - 0.1)

    assert drivers_path(SHIFTED, None)[:, 0, 1].min() < SHIFT[1] - 0.2
    assert drivers_path(SHIFTED, stay_north)[:, 0, 1].min() == pytest.approx(
        SHIFT[1] - 0.1, abs=1e-5
    )


def test_bounds_and_further_variables_are_honoured():
    def rules(m):
        m.u[:, 1, 0].fix(0.0)
        m.top = pyo.Var(bounds=(0, 1.5), initialize=1)
        m.under = pyo.Constraint(m.steps, rule=lambda m, n: m.u[n, 0, 0] <= m.top)

    speeds = np.diff(drivers_path(SHIFTED, rules), axis=0) / 0.05
    assert np.abs(speeds[:, 1, 0]).max() < 1e-6
    assert speeds[:, 0, 0].max() == pytest.approx(1.5, abs=1e-4)


def test_a_cost_term_weighs_as_much_as_the_same_built_in_one():
    def more_effort(m):
        squares = (m.length[n] * m.u[n, j, c] ** 2 for n, j, c in m.u)
        m.effort = pyo.Objective(expr=0.02 * sum(squares) / len(m.drivers))

    problem = replace(SMALL, model=Model(repulsion_range=0.5, repulsion=6))
    built_in = replace(problem, cost=replace(problem.cost, effort=0.0201))
    paths = drivers_path(problem, more_effort), drivers_path(built_in, None)
    np.testing.assert_allclose(*paths, atol=0.01)


def test_impossible_rules_are_never_passed_off_as_kept(monkeypatch):
    def teleport(m):
        m.there = pyo.Constraint(expr=m.y[1, 0, 0] >= 5)

    solution = solve(SMALL, PATIENT, rules=teleport)
    assert (solution.status, solution.method) == ("infeasible", "lbfgs")
    monkeypatch.setitem(ipopt.OPTIONS, "max_iter", 1)
    solution = solve(SMALL, PATIENT, rules=teleport)
    assert solution.status == "not_converged"
    assert "no account of the rules" in solution.fallback_reason


def test_rules_need_ipopt():
    with pytest.raises(ProblemError, match="expected ipopt"):
        solve(SMALL, Settings("lbfgs"), rules=lambda m: None)


def end(m):
    return m.y[m.nodes.last(), 0, 0]


def binary(m):
    m.b = pyo.Var(domain=pyo.Binary, initialize=0)
    m.c = pyo.Constraint(expr=end(m) >= 2 - 10 * m.b)


def fixed(m):
    end(m).fix(0.5)
    m.c = pyo.Constraint(expr=end(m) <= 0)


def adding(component):
    return lambda m: m.add_component("c", component(m))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (binary, "b in c takes whole values"),
        (fixed, "c can never hold"),
        (adding(lambda m: Disjunction(expr=[[end(m) >= 2], [end(m) <= -2]])), "is a Disjunct"),
        (adding(lambda m: pyo.SOSConstraint(rule=lambda m: [m.u[0, 0, 0]], sos=1)), "c is a SOS"),
        (adding(lambda m: pyo.LogicalConstraint(expr=pyo.BooleanVar())), "c is a Logical"),
        (adding(lambda m: pyo.Constraint(rule=lambda m: pyo.Constraint.Infeasible)), "never hold"),
        (adding(lambda m: pyo.Objective(expr=pyo.tanh(end(m)))), "c uses tanh"),
        (adding(lambda m: pyo.Objective(expr=pyo.Expr_if(end(m) >= 0, end(m), 0))), "Expr_if"),
        (lambda m: setattr(m.u[3, 0, 0], "domain", pyo.Integers), r"u\[3,0,0\] takes whole"),
        (lambda m: m.y[0, 0, 0].unfix(), "is the start"),
        (lambda m: m.y[0, 0, 0].setlb(5), "fixed outside"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(rules, message):
    with pytest.raises(ProblemError, match=f"rules: .*{message}"):
        solve(SMALL, PATIENT, rules=rules)


def test_a_rule_that_the_start_breaks_is_kept_afterwards_and_reported():
    north = adding(lambda m: pyo.Constraint(m.nodes, rule=lambda m, n: m.y[n, 0, 1] >= 0.05))
    solution = solve(SMALL, PATIENT, rules=north)
    assert (solution.status, solution.method) == ("infeasible", "ipopt")
    assert "c[0]" in solution.fallback_reason
    assert trace(SMALL.state, solution.plan).drivers[1:, 0, 1].min() > 0.0499


def test_a_maximum_has_its_own_sign():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.most = pyo.Objective(expr=3 - (m.x - 1) ** 2, sense=pyo.maximize)
    assert solve_model(m).objective == pytest.approx(3)
