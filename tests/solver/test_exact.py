"""The problem as stated, on the caller's batches, and the list of every departure from it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from benchmarks.plants.stated import cost_and_gradient, together
from herd_solver import (
    Ball,
    Control,
    Controller,
    Horizon,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
    adjoint,
    rollout,
    solve,
    trace,
    violations_of,
)
from herd_solver.core.methods import ipopt
from herd_solver.nlp import sparse_nlp
from herd_solver.planner import by_descent
from herd_solver.planner.strides import Strides
from tests.support.problems import (
    full_cost,
    paper,
    random_control,
    random_problem,
    seeds,
    with_own_functions,
)

PATIENT = Settings(deadline_ms=1e6)
EXACT = replace(PATIENT, exact=True)
SMALL = paper(side=3, horizon=Horizon(1, 2, 0.04))


def shuffled(problem, seed=0):
    random = np.random.default_rng(seed)
    return [random.permutation(len(problem.state.evaders)) for _ in range(problem.timing.steps)]


def codes(answer):
    return {one.code for one in answer.approximations}


def assert_stationary(problem, answer, size):
    cost, gradient = cost_and_gradient(problem, answer.plan.velocities, answer.batches, size)
    assert answer.batch_cost == pytest.approx(cost, abs=1e-8)
    assert np.abs(gradient).max() < 1e-6


def test_the_independent_gradient_is_the_slope_of_the_oracles_cost():
    u, batches = random_control(SMALL, 0).velocities, shuffled(SMALL)
    direction = random_control(SMALL, 1).velocities
    cost, gradient = cost_and_gradient(SMALL, u, batches, 2)
    assert cost == pytest.approx(oracle.cost(SMALL, u, together(batches, 2)))
    slope = oracle.slope(lambda w: oracle.cost(SMALL, w, together(batches, 2)), u, direction)
    assert (gradient * direction).sum() == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("method", ["ipopt", "lbfgs"])
@pytest.mark.parametrize("size", [2, 3, 4, 9])
def test_an_answer_is_stationary_on_the_callers_batches(method, size):
    problem, batches = replace(SMALL, target=(2, 2)), shuffled(SMALL, size)
    answer = solve(problem, replace(PATIENT, method=method, batch_size=size, batches=batches))
    assert (answer.status, answer.method, answer.approximations) == ("converged", method, [])
    np.testing.assert_array_equal(answer.batches, batches)
    assert_stationary(problem, answer, size)
    assert answer.predicted_cost == pytest.approx(full_cost(problem, answer.plan))


@settings(max_examples=25)
@given(
    seeds,
    st.sampled_from(["ipopt", "lbfgs"]),
    st.sampled_from([2, 3, 4, 16]),
    st.sampled_from([0.0, 0.2]),
    st.tuples(st.booleans(), st.booleans()),
)
def test_with_no_approximation_listed_the_stated_problem_is_solved(seed, method, size, soft, flags):
    random, (exact, coarse) = np.random.default_rng(seed), flags
    state = State(square(int(random.integers(2, 5))), -np.eye(2)[: random.integers(1, 3)])
    horizon = Horizon(random.choice([0.5, 2]), 2, 0.04)
    problem = Problem(state, random.uniform(-1, 2, 2), horizon, Model(softening=soft))
    answer = solve(problem, Settings(method, size, seed, 1e6, coarse_grid=coarse, exact=exact))
    assert not (exact and answer.approximations)
    assert (answer.batches is None) == bool(answer.approximations)
    if not answer.approximations:
        assert_stationary(problem, answer, size)


def test_gd_descends_from_the_warm_start_on_those_batches():
    batches, guess = shuffled(SMALL), Control(0, 0.04, np.tile([[0.4, 0], [0, 0.4]], (50, 1, 1)))
    answer = solve(SMALL, replace(PATIENT, method="gd", batches=batches), warm_start=guess)
    assert (answer.method, answer.approximations, "start" in answer.stats) == ("gd", [], False)
    cost, _ = cost_and_gradient(SMALL, answer.plan.velocities, batches, 2)
    assert answer.batch_cost == pytest.approx(cost, abs=1e-8)
    assert cost < 0.9 * cost_and_gradient(SMALL, guess.velocities, batches, 2)[0]


def test_if_ipopt_fails_the_descent_answers_on_the_same_problem(monkeypatch):
    monkeypatch.setattr(ipopt, "ipopt", lambda *_, **__: 1 / 0)
    answer = solve(SMALL, EXACT)
    assert (answer.method, answer.approximations) == ("lbfgs", [])
    assert answer.fallback_reason.startswith("IPOPT failed")
    assert_stationary(SMALL, answer, 2)


def test_one_seed_is_one_schedule_for_the_planner_and_for_rollout():
    problem = replace(SMALL, state=replace(SMALL.state, time=7.0))
    guess = solve(problem, Settings("lbfgs")).plan
    answer = solve(problem, replace(EXACT, seed=5), warm_start=guess)
    x, _, _ = oracle.rollout(
        problem.state, answer.plan.velocities, 0.04, problem.model, together(answer.batches, 2)
    )
    for how in {"seed": 5}, {"batches": answer.batches}:
        motion = trace(problem.state, answer.plan, batch_size=2, **how)
        np.testing.assert_allclose(motion.evaders, x, atol=1e-9)
        applied = rollout(problem.state, answer.control, batch_size=2, **how)
        np.testing.assert_allclose(applied.evaders, x[25], atol=1e-9)


def test_the_drivers_limits_are_used_to_the_full():
    limits = Limits(separation=1, max_acceleration=3)
    answer = solve(replace(SMALL, limits=limits), EXACT)
    assert (answer.status, answer.method, answer.approximations) == ("converged", "ipopt", [])
    y = trace(SMALL.state, answer.plan).drivers
    assert not oracle.broken_by_drivers(limits, y, 0.04)
    assert np.linalg.norm(y[:, 0] - y[:, 1], axis=-1).min() < 1.002
    assert np.linalg.norm(np.diff(y, 2, axis=0), axis=-1).max() / 0.04**2 > 2.9999


@pytest.mark.parametrize("method", ["ipopt", "lbfgs"])
def test_a_limit_on_evaders_holds_on_the_batches_with_no_margin(method):
    problem = replace(SMALL, limits=Limits(max_speed=2, max_herd_speed=0.35))
    answer = solve(problem, replace(EXACT, method=method, batch_size=3))
    motion = trace(problem.state, answer.plan, batch_size=3, batches=answer.batches)
    assert answer.method == method
    assert 0.348 < np.linalg.norm(motion.velocities, axis=-1).max() < 0.35 + 1e-7
    on_all = violations_of(trace(problem.state, answer.plan), problem.limits).herd_speed
    assert answer.max_violation == pytest.approx(0.04 * on_all, abs=1e-9)


def test_a_plan_that_the_safety_filter_changes_says_so():
    zone = Ball(SMALL.state.drivers[0], 0.3, applies_to="drivers")
    answer = solve(replace(SMALL, limits=Limits(max_speed=2, keep_out=[zone])), EXACT)
    assert codes(answer) == {"safety_filter"}


def test_own_laws_and_costs_are_solved_exactly_too():
    problem = with_own_functions(replace(SMALL, horizon=Horizon(0.4, 0.4, 0.04)))
    answer = solve(problem, replace(EXACT, batch_size=3))
    assert (answer.status, answer.method, answer.approximations) == ("converged", "ipopt", [])
    found = adjoint(problem, answer.plan, batch_size=3, batches=answer.batches)
    assert found.cost == pytest.approx(answer.batch_cost, abs=1e-8)
    assert np.abs(found.gradient).max() < 1e-6


def test_a_loop_takes_each_state_at_its_word():
    controller = Controller(Ball((0, 0), 2), SMALL.horizon, settings=EXACT)
    first = controller.step(SMALL.state)
    assert ([task.kind for task in first.tasks], first.warnings) == (["drive"] * 2, [])
    moved = rollout(SMALL.state, first.control)
    assert controller.step(moved).warnings == []
    blind = controller.step(State(moved.evaders, moved.drivers, time=2.0))
    assert "taken to be at rest" in blind.warnings[0].message


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[7].__setitem__(0, rows[7][1]), "batches.7: leaves out evader"),
        (lambda rows: rows[3].__setitem__(2, 0.5), "batches.3: leaves out evader"),
        (lambda rows: rows[2].pop(), "batches.2: lists 8 evaders"),
        (lambda rows: [row.append(9) for row in rows], "batches.0: lists 10 evaders"),
        (lambda rows: rows.pop(), "batches: provided 49 rows"),
        (lambda rows: rows.__setitem__(4, 3), "batches.4: expected a list"),
    ],
)
def test_a_schedule_that_does_not_fit_is_refused_by_its_row(spoil, message):
    rows = np.array(shuffled(SMALL)).tolist()
    spoil(rows)
    with pytest.raises(ProblemError, match=f"solver.{message}"):
        solve(SMALL, Settings(batches=rows))
    with pytest.raises(ProblemError, match=message):
        rollout(SMALL.state, random_control(SMALL, 0), batch_size=2, batches=rows)


def test_a_request_that_is_too_large_is_told_what_would_do():
    with pytest.raises(ProblemError, match=r"MB of memory.*lbfgs, or at most 70 evaders"):
        solve(paper(side=10), EXACT)
    with pytest.raises(ProblemError, match=r"deadline_ms: .*expected at least (\d+)") as refusal:
        solve(SMALL, Settings(exact=True, deadline_ms=1))
    enough = float(refusal.value.reason.split("at least ")[1].split()[0])
    assert solve(SMALL, Settings(exact=True, deadline_ms=enough)).batches


ALL_OFF = replace(PATIENT, representatives=None, coarse_grid=False)


@pytest.mark.parametrize(
    ("problem", "asked", "expected"),
    [
        (paper(side=3), PATIENT, {"coarse_grid", "softening"}),
        (SMALL, ALL_OFF, {"softening"}),
        (replace(SMALL, target=(4, 4)), ALL_OFF, {"softening", "reference"}),
        (replace(SMALL, target=Ball((1, 1), 0.5)), ALL_OFF, {"inset_target", "stragglers"}),
        (replace(SMALL, limits=Limits(separation=1)), ALL_OFF, {"tightened_limits"}),
        (replace(SMALL, limits=Limits(min_distance=0.1)), ALL_OFF, {"soft_limits", "batch_size"}),
        (SMALL, replace(PATIENT, representatives=5), {"representatives"}),
        (SMALL, replace(PATIENT, method="gd"), {"tolerance"}),
        (SMALL, Settings(deadline_ms=1e-3), {"not_optimised"}),
    ],
)
def test_any_other_answer_lists_how_its_problem_differs(problem, asked, expected):
    answer = solve(problem, asked)
    assert expected <= codes(answer)
    assert asked is not ALL_OFF or not codes(answer) & {"coarse_grid", "representatives"}
    assert answer.batches is answer.batch_cost is None


def test_an_estimate_is_listed():
    controller = Controller((0.5, 0.5), SMALL.horizon, settings=Settings("lbfgs"))
    moved = rollout(SMALL.state, controller.step(SMALL.state).control)
    assert "estimated_state" not in codes(controller.step(moved))
    assert "estimated_state" in codes(controller.step(State(moved.evaders, moved.drivers, time=2)))


def test_a_change_that_nobody_has_described_is_listed_all_the_same(monkeypatch):
    @dataclass(frozen=True, eq=False)
    class Novel(Strides):
        name = "novel"

    monkeypatch.setattr(by_descent, "softened", lambda problem: problem.adding(Novel(1.0, 0.0)))
    assert codes(solve(SMALL, ALL_OFF)) == {"novel"}


def test_ipopt_gets_every_evader_if_representatives_are_off():
    short = replace(ALL_OFF, deadline_ms=2000)
    answer = solve(paper(), short)
    assert "representatives" not in codes(answer)
    assert answer.method == "lbfgs"


@settings(max_examples=20)
@given(seeds)
def test_the_gradient_and_the_costates_are_the_slopes_of_the_oracles_cost(seed):
    problem, size = random_problem(seed, limited=True, wider=seed % 2)
    control, batches, random = (
        random_control(problem, seed),
        shuffled(problem, seed),
        np.random.default_rng(seed),
    )
    u, schedule = control.velocities, together(batches, size)
    found = adjoint(problem, control, batch_size=size, batches=batches)
    assert found.cost == pytest.approx(oracle.cost(problem, u, schedule))
    direction = random.normal(size=u.shape)
    slope = oracle.slope(lambda w: oracle.cost(problem, w, schedule), u, direction)
    assert (found.gradient * direction).sum() == pytest.approx(slope, rel=1e-4, abs=1e-7)

    after = found.trajectory.state(2)
    costates = found.evader_costates, found.velocity_costates, found.driver_costates
    for name, costate in zip(("evaders", "velocities", "drivers"), costates, strict=True):

        def to_go(values, name=name):
            later = replace(problem, state=replace(after, **{name: values}))
            return oracle.cost(later, u[2:], schedule[2:])

        direction = random.normal(size=costate[1].shape)
        slope = oracle.slope(to_go, getattr(after, name), direction)
        assert (costate[1] * direction).sum() == pytest.approx(slope, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize(
    "limits",
    [Limits(min_distance=0.45), Limits(keep_out=[Ball((0.6, 0), 0.3, applies_to="evaders")])],
)
def test_on_the_full_model_a_limit_on_evaders_holds_between_nodes_too(limits):
    problem = replace(SMALL, limits=limits)
    answer = solve(problem, replace(EXACT, batch_size=9))
    assert (answer.status, answer.method, answer.approximations) == ("converged", "ipopt", [])
    assert not any(vars(violations_of(trace(problem.state, answer.plan), limits)).values())
    assert answer.batch_cost > 1.001 * solve(SMALL, replace(EXACT, batch_size=9)).batch_cost


def test_the_nlp_to_read_is_on_the_callers_batches_too():
    asked, control = Settings(batches=shuffled(SMALL)), random_control(SMALL, 0)
    cost, _ = cost_and_gradient(SMALL, control.velocities, asked.batches, 2)
    assert sparse_nlp(SMALL, asked, control).evaluate_objective() == pytest.approx(cost)
