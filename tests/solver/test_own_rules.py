"""A caller's own constraints and objectives, in Pyomo."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from benchmarks.plants import oracle
from herd_solver import (
    Horizon,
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
from herd_solver.core.clock import Clock
from herd_solver.core.methods import ipopt
from herd_solver.nlp import solve_model
from herd_solver.planner import under_rules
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
    assert solution.stats["follows_rules"] is False


def test_the_answer_says_whether_its_control_follows_the_rules():
    def west(m):
        m.west = pyo.Constraint(m.nodes, m.drivers, rule=lambda m, n, j: m.y[n, j, 0] <= 5)

    assert solve(SMALL, PATIENT, rules=west).stats["follows_rules"] is True
    hurried = replace(PATIENT, deadline_ms=1e-3)
    assert solve(SMALL, hurried, rules=west).stats["follows_rules"] is False
    assert "follows_rules" not in solve(SMALL, hurried).stats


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


def scene(origin=0.0, size=1.0):
    """One problem, wherever it is and in any unit of length."""
    herd = np.array([(x, y) for x in (-0.2, 0.2) for y in (-0.2, 0.2)])
    state = State(origin + size * herd, origin - size * np.eye(2))
    model = Model(repulsion_range=size / np.sqrt(8), spacing=size * 0.3)
    target, limits = np.full(2, origin + size * 0.5), Limits(max_speed=2 * size)
    return Problem(state, target, Horizon(1, 2, 0.1), model=model, limits=limits)


def at_each_node(row):
    return adding(lambda m: pyo.Constraint(m.nodes, rule=row))


@pytest.mark.parametrize(("origin", "size"), [(150, 1), (5e5, 1), (5e6, 300), (0, 1e4), (0, 0.01)])
def test_rules_are_kept_at_any_origin_and_in_any_unit(origin, size):
    def rules(m):
        m.west = pyo.Constraint(m.nodes, rule=lambda m, n: m.y[n, 0, 0] <= origin - 0.6 * size)
        m.y[:, 1, 1].setub(origin - 0.5 * size)

        @m.Constraint(m.nodes)
        def apart(m, n):
            return sum((m.y[n, 0, c] - m.y[n, 1, c]) ** 2 for c in m.axes) >= (0.8 * size) ** 2

    y = (drivers_path(scene(origin, size), rules) - origin) / size
    nearest = np.linalg.norm(y[:, 0] - y[:, 1], axis=1).min()
    assert (y[:, 0, 0].max(), y[:, 1, 1].max(), nearest) == pytest.approx(
        (-0.6, -0.5, 0.8), abs=1e-4
    )


def test_two_rules_that_leave_no_room_between_them_are_kept():
    def rules(m):
        m.north = pyo.Constraint(m.nodes, rule=lambda m, n: m.y[n, 0, 1] >= 0)
        m.south = pyo.Constraint(m.nodes, rule=lambda m, n: m.y[n, 0, 1] <= 0)

    assert np.abs(drivers_path(scene(), rules)[:, 0, 1]).max() < 1e-6


@pytest.mark.parametrize(
    "lane",
    [
        lambda y: abs(y) <= 0.05,
        lambda y: 0.1 - 2 * abs(-y) >= 0,
        lambda y: abs(y - 0.02) + abs(y + 0.02) <= 0.1,
    ],
)
def test_abs_gives_the_plan_of_the_same_rule_without_it(lane):
    plain = at_each_node(lambda m, n: (-0.05, m.y[n, 0, 1], 0.05))
    kinked = at_each_node(lambda m, n: lane(m.y[n, 0, 1]))
    np.testing.assert_allclose(
        drivers_path(scene(), kinked), drivers_path(scene(), plain), atol=1e-3
    )


def test_abs_is_solved_on_its_kink_and_away_from_it():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=0.7)
    m.away = pyo.Constraint(expr=abs(m.x[2]) >= 0.5)
    pulls = (m.x[0] - 0.3) ** 2 + (m.x[1] + 2) ** 2 + m.x[2] ** 2
    m.cost = pyo.Objective(expr=pulls + abs(m.x[0]) + abs(m.x[1]))
    result = solve_model(m)
    assert result.converged
    assert [x.value for x in m.x.values()] == pytest.approx([0, -1.5, 0.5], abs=1e-6)
    assert result.objective == pytest.approx(pyo.value(m.cost), abs=1e-6)


def test_a_dual_is_the_slope_of_the_cost_in_its_bound():
    def solved(bound):
        models = []

        def rules(m):
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
            m.west = pyo.Constraint(expr=m.y[10, 0, 0] <= bound)
            m.idle = pyo.Constraint(expr=m.y[10, 0, 1] <= 300)
            models.append(m)

        settings = replace(PATIENT, batch_size=4, coarse_grid=False)
        problem = scene(size=3.0)
        problem = replace(problem, model=replace(problem.model, softening=0.9))
        return solve(problem, settings, rules=rules).predicted_cost, models[0]

    (less, _), (_, m), (more, _) = (solved(-2 + step) for step in (-0.01, 0, 0.01))
    assert m.y[10, 0, 0].value == pytest.approx(-2)
    assert m.dual[m.west] == pytest.approx((more - less) / 0.02, rel=0.02)
    assert m.dual[m.west] < -1e-3
    assert m.dual[m.idle] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_models_duals_have_the_sign_of_its_objective(sense):
    m = pyo.ConcreteModel()
    m.x, m.dual = pyo.Var(initialize=5), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.least = pyo.Constraint(expr=m.x >= 3)
    m.cost = pyo.Objective(expr=int(sense) * m.x**2, sense=sense)
    solve_model(m)
    assert m.dual[m.least] == pytest.approx(6 * int(sense))


def test_the_predicted_cost_includes_the_rules_objective():
    def rules(m):
        north = (m.weight[n] * m.y[n, 0, 1] ** 2 for n in m.nodes)
        m.north = pyo.Objective(expr=0.5 + 0.1 * sum(north))

    problem = scene(size=3.0)
    solution = solve(problem, replace(PATIENT, coarse_grid=False), rules=rules)
    motion = trace(problem.state, solution.plan, problem.model)
    own = 0.5 + 0.1 * 0.1 * (motion.drivers[:-1, 0, 1] ** 2).sum()
    stated = cost_of(motion, problem.target, problem.cost)
    assert solution.predicted_cost == pytest.approx(stated + own, rel=1e-6)


def outside_a_disc_on_the_way(problem):
    """Rules that bar the first driver's own way, and how deep a path gets into that disc."""
    free = drivers_path(problem, None)[:, 0]
    way = np.cumsum(np.linalg.norm(np.diff(free, axis=0), axis=1))
    centre = free[np.searchsorted(way, 0.4 * way[-1]) + 1]

    def outside(m, n):
        return sum((m.y[n, 0, c] - centre[c]) ** 2 for c in m.axes) >= 0.1**2

    return at_each_node(outside), lambda y: 0.1 - np.linalg.norm(y[:, 0] - centre, axis=-1).min()


def test_a_rule_holds_between_the_nodes_of_a_coarse_grid(monkeypatch):
    problem = paper(side=3, horizon=Horizon())
    rules, depth = outside_a_disc_on_the_way(problem)
    assert depth(drivers_path(problem, rules)) < 1e-4

    monkeypatch.setattr(under_rules, "_MOST_MENDS", 0)
    unmended = solve(problem, PATIENT, rules=rules)
    assert depth(trace(problem.state, unmended.plan).drivers) > 1e-3
    assert (unmended.status, unmended.method) == ("not_converged", "ipopt")
    assert "breaks the rule c[" in unmended.fallback_reason


def test_a_rule_on_evaders_holds_on_the_full_model():
    def home(m, c):
        return sum(m.share[i] * m.x[m.nodes.last(), i, c] for i in m.evaders) == 0.5

    problem = paper(side=3, horizon=Horizon(2.5, 2.5, 0.05), limits=Limits(max_speed=2))
    answer = solve(problem, PATIENT, rules=adding(lambda m: pyo.Constraint(m.axes, rule=home)))
    assert (answer.status, answer.approximations[0].code) == ("converged", "rules_moved")
    x, _, _ = oracle.rollout(problem.state, answer.plan.velocities, 0.05, problem.model)
    np.testing.assert_allclose(x[-1].mean(axis=0), 0.5, atol=1e-4)


def test_on_the_globe_rules_are_in_degrees():
    metre = 1 / 111_200
    places = np.array([(0, 2), (1.5, 1), (-1, 0.5), (-8, 0), (0, -10)]) * [metre / 0.66, metre]
    *evaders, driver, target = places + np.array([9.1, 48.7])
    model = Model(1.6, None, 0.27, 2, 0.7, repulsion=0.9, repulsion_range=3.5, friction=0.2)
    state, horizon, limits = State(evaders, [driver]), Horizon(5, 10, 0.1), Limits(max_speed=5)
    problem = Problem(state, target, horizon, model, limits=limits, frame="lonlat")
    south = at_each_node(lambda m, n: m.y[n, 0, 1] <= 48.7 + 3 * metre)
    answer = solve(problem, PATIENT, rules=south)
    north = trace(state, answer.plan, model, frame="lonlat").drivers[..., 1].max()
    assert (answer.status, (north - 48.7) / metre) == ("converged", pytest.approx(3, abs=0.05))


def test_building_the_rules_stops_at_the_deadline(monkeypatch):
    built = []

    def endless(m):
        monkeypatch.setattr(Clock, "remaining", 0.0)
        built.extend(m.y[n, 0, 0] for n in m.nodes)

    answer = solve(SMALL, PATIENT, rules=endless)
    assert (answer.status, answer.stats["follows_rules"], built) == ("deadline", False, [])
    assert "as the rules were built" in answer.fallback_reason


def test_a_rule_with_a_variable_of_ones_own_holds_between_nodes_too():
    problem = paper(side=2, horizon=Horizon())
    free = drivers_path(problem, None)[:, 0]
    centre = free[np.linalg.norm(free - free[0], axis=1).cumsum().searchsorted(40)]

    def rules(m):
        m.r = pyo.Var(bounds=(0.08, None), initialize=0.08)
        squares = {n: sum((m.y[n, 0, c] - centre[c]) ** 2 for c in m.axes) for n in m.nodes}
        m.c = pyo.Constraint(m.nodes, rule=lambda m, n: squares[n] >= m.r**2)

    assert np.linalg.norm(drivers_path(problem, rules)[:, 0] - centre, axis=1).min() > 0.0799


def test_a_variable_that_only_names_a_state_breaks_no_rule_and_is_costed_on_the_full_model():
    def rules(m):
        m.east = pyo.Var(m.nodes, bounds=(None, 100), initialize=0)
        m.named = pyo.Constraint(m.nodes, rule=lambda m, n: m.east[n] == m.x[n, 0, 0])
        m.cost = pyo.Objective(expr=0.1 * m.east[m.nodes.last()])

    problem = paper(side=3, horizon=Horizon(1, 1, 0.05))
    answer = solve(problem, replace(PATIENT, exact=True), rules=rules)
    assert (answer.status, answer.stats["follows_rules"]) == ("converged", True)
    for cost, size in (answer.predicted_cost, 9), (answer.batch_cost, 2):
        motion = trace(problem.state, answer.plan, batch_size=size, batches=answer.batches)
        stated = cost_of(motion, problem.target) + 0.1 * motion.evaders[-1, 0, 0]
        assert cost == pytest.approx(stated, abs=1e-6)


def test_with_no_evader_to_herd_the_answer_says_that_it_ignores_the_rules():
    empty = replace(SMALL, state=State([], SMALL.state.drivers))
    answer = solve(
        empty, PATIENT, memory={}, rules=adding(lambda m: pyo.Constraint(expr=end(m) >= 1))
    )
    assert (answer.status, answer.stats["follows_rules"]) == ("not_converged", False)
