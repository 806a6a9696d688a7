"""The terms beyond the paper's: what each one means, and that every method can plan with it."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from herd_solver import (
    Ball,
    Control,
    Horizon,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
    rollout,
    solve,
    trace,
)
from herd_solver.nlp import pyomo_model, solve_model, solve_nlp, sparse_nlp
from tests.support.problems import random_control, random_problem, schedule, seeds

NOTHING = Model(alignment=0, cohesion=0, repulsion=0, friction=2)
SHEEP = replace(NOTHING, flight_distance=3, flight=2, bunching=2, following=1, top_speed=0.6)


def standing(steps, dt, d=2):
    return Control(0, dt, np.zeros((steps, 1, d)))


def test_without_inertia_an_evader_takes_up_its_speed_at_once_on_any_dt():
    model = replace(NOTHING, inertia=0, flight_distance=100, flight_edge=0.01, flight=3)
    end = rollout(State([[1, 0]], [[0, 0]], [[0, 9]]), standing(1, 5.0), model)
    np.testing.assert_allclose([end.velocities[0], end.evaders[0]], [[1.5, 0], [8.5, 0]], atol=1e-3)


def test_sheep_stand_still_until_a_driver_is_within_their_flight_distance():
    def speed(driver):
        end = rollout(State(square(3, 1), [[-driver, 0]]), standing(20, 0.05), SHEEP)
        return np.linalg.norm(end.velocities, axis=1).max()

    assert speed(7) < 1e-4 < 0.4 < speed(2)


def test_alarm_gathers_a_herd_to_about_its_spacing():
    model = replace(SHEEP, flight=0, flight_distance=100, spacing=0.5)
    end = rollout(State(square(4, 6), [[0, 9]]), standing(400, 0.05), model)
    assert np.linalg.norm(end.evaders, axis=1) == pytest.approx(0.5 / np.sqrt(2), rel=1e-3)


@given(seeds)
def test_no_force_carries_an_evader_past_its_top_speed(seed):
    problem, _ = random_problem(seed, steps=40, wider=True)
    model = replace(problem.model, top_speed=0.9, repulsion=5, flight=500)
    motion = trace(problem.state, random_control(problem, seed), model)
    assert 0.8 < np.linalg.norm(motion.velocities, axis=-1).max() <= 0.9


@pytest.mark.parametrize("seed", range(12))
def test_the_pyomo_model_holds_on_the_oracles_path(seed):
    problem, size = random_problem(seed, steps=3, wider=True)
    control, count = random_control(problem, seed), len(problem.state.evaders)
    m = pyomo_model(problem, Settings(batch_size=size, seed=seed), control)
    batches = schedule(count, size, seed, 3)
    x, v, _ = oracle.rollout(problem.state, control.velocities, 0.05, problem.model, batches)
    for index in m.x:
        m.x[index].value, m.v[index].value = x[index], v[index]
    rows = (*m.x_step.values(), *m.v_step.values(), *m.definition.values())
    assert max(abs(pyo.value(row.body)) for row in rows) < 1e-12


def test_both_nlps_have_one_optimum_for_a_region():
    state = State([[0, 0.3], [0.4, -0.2], [-0.3, -0.1]], [[-2, -0.5]])
    problem = Problem(state, Ball([1, 0.5], 0.4), Horizon(1.5, 1.5, 0.3), SHEEP, limits=Limits(1))
    guess = solve(problem, Settings("lbfgs")).plan
    model = pyomo_model(problem, guess=guess)
    readable, compiled = solve_model(model), solve_nlp(sparse_nlp(problem, guess=guess))
    assert readable.converged
    assert compiled.converged
    u = np.reshape([variable.value for variable in model.u.values()], (5, 1, 2))
    assert oracle.cost(problem, u) == pytest.approx(compiled.objective, rel=1e-5)


@pytest.mark.parametrize("method", ["ipopt", "lbfgs", "gd"])
@pytest.mark.parametrize("d", [2, 3])
def test_every_method_plans_with_every_term(method, d):
    x = np.random.default_rng(d).uniform(-0.6, 0.6, (6, d))
    model = replace(SHEEP, alignment=0.3, cohesion=0.1, softening=0.1, repulsion=0.5, spacing=0.6)
    state = State(x, -3 * np.eye(d)[:1])
    problem = Problem(state, np.full(d, 1.5), Horizon(1, 8, 0.1), model, limits=Limits(2))
    solution = solve(problem, Settings(method, deadline_ms=1e6))
    assert (solution.status, solution.method) == ("converged", method)
    u = solution.plan.velocities
    assert solution.predicted_cost == pytest.approx(oracle.cost(problem, u))
    assert solution.predicted_cost < 0.7 * oracle.cost(problem, 0 * u)


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"bunching": 1}, "model.flight_distance: expected one above 0: bunching"),
        ({"inertia": 0}, "model.friction: expected some"),
        ({"top_speed": 0}, "model.top_speed: provided 0"),
    ],
)
def test_numbers_that_mean_nothing_are_refused(numbers, message):
    with pytest.raises(ProblemError, match=message):
        Model(**numbers)


@pytest.mark.parametrize("top_speed", [None, 2.5])
def test_an_evader_that_cannot_stop_keeps_its_course_and_comes_to_its_cruising_speed(top_speed):
    model = Model(repulsion=0, friction=1, cruise_speed=2, top_speed=top_speed)
    state = State([[0, 0]], [[9, 9]], velocities=[[0.3, 0.4]])
    end = rollout(state, Control(0, 0.1, np.zeros((900, 1, 2))), model)
    assert end.velocities[0] == pytest.approx([1.2, 1.6], rel=1e-6)


def test_auto_plans_as_far_ahead_for_a_stiff_herd():
    def length(alignment):
        model = Model(alignment, cohesion=0.01, repulsion=0.05, repulsion_range=2, friction=0.5)
        state = State([[5, 3], [5, 4]], [[9, 5]])
        return Problem(state, [0, 0], Horizon(1, "auto", "auto"), model).timing.length

    assert length(3) == pytest.approx(length(0.1), rel=0.01)
    assert length(11) > 0.75 * length(0.1)


@pytest.mark.parametrize("dt", ["auto", 0.01])
def test_a_herd_that_no_step_would_keep_stable_is_refused(dt):
    model = replace(NOTHING, inertia=0, friction=0.1, alignment=0.4, flight_distance=1, flight=1)
    with pytest.raises(ProblemError, match=r"model\.friction: expected at least alignment"):
        Problem(State([[0, 0]], [[1, 1]]), [2, 2], Horizon(1, 1, dt), model)
