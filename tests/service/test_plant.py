"""The simulated herd, moved one step at a time and many steps at once."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import oracle
from herd_service.scenarios import SCENARIOS
from herd_service.simulation.plant import plant_of
from herd_service.simulation.scenario import Scenario
from herd_solver import Cost, ProblemError, Target


def stepped(scenario, orders):
    plant = plant_of(scenario)
    for order in orders:
        plant.advance(order[None])
    return plant


def assert_single_steps_agree_with_one_piece(scenario, orders):
    single, whole = stepped(scenario, orders), plant_of(scenario)
    whole.advance(orders)
    for name in "times", "evaders", "velocities", "drivers":
        paths = (getattr(plant.trajectory(), name) for plant in (single, whole))
        np.testing.assert_allclose(*paths, rtol=1e-9, atol=1e-9)
    assert single.cost == pytest.approx(whole.cost, rel=1e-10)
    assert single.violations == pytest.approx(whole.violations, abs=1e-8)
    return single


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.integers(1, 3), st.integers(0, 999))
def test_single_steps_follow_the_oracle(evaders, drivers, seed):
    random = np.random.default_rng(seed)
    x, v, y = (random.normal(size=(n, 2)).tolist() for n in (evaders, evaders, drivers))
    state = {"evaders": x, "velocities": v, "drivers": y}
    body = {"state": state, "target": [1, 1], "horizon": {"dt": 0.01}, "cost": {"effort": 0.1}}
    scenario, orders = Scenario.of("", body), random.normal(size=(8, drivers, 2))
    plant, problem = stepped(scenario, orders), scenario.problem
    x, v, _ = oracle.rollout(problem.state, orders, 0.01, problem.model)
    np.testing.assert_allclose(plant.trajectory().evaders, x, atol=1e-9)
    np.testing.assert_allclose(plant.state.velocities, v[-1], atol=1e-9)
    assert plant.cost == pytest.approx(oracle.cost(problem, orders), rel=1e-9)


@pytest.mark.parametrize("name", ["paper", "pen", "two-pens", "runway", "birds-3d"])
def test_the_noise_and_the_scores_do_not_depend_on_how_a_run_is_cut_up(name):
    scenario = Scenario.of(name, SCENARIOS[name], noise=0.2, seed=3)
    orders = np.random.default_rng(0).normal(0, 3, (12, *scenario.problem.state.drivers.shape))
    assert_single_steps_agree_with_one_piece(scenario, orders)


@pytest.mark.parametrize("cost", [Cost(2, 3, 5), Cost(running=lambda x, v: x[0] ** 2 + v[1] ** 2)])
def test_single_steps_pay_for_each_term_of_the_cost_on_a_moving_target(cost):
    scenario, orders = Scenario.of("", SCENARIOS["paper"]), np.ones((6, 2, 2))
    problem = replace(scenario.problem, cost=cost, target=Target([0, 0.1], [[0, 0], [1, 2]]))
    plant = stepped(replace(scenario, problem=problem), orders)
    expected = oracle.cost(replace(problem, cost=replace(cost, effort=problem.effort)), orders)
    assert plant.cost == pytest.approx(expected, rel=1e-9)


def test_a_moving_wall_pushes_an_evader_along_in_single_steps():
    wall = {"center": [-1, 0], "radius": 0.5, "velocity": [5, 0], "solid": True}
    state = {"evaders": [[0, 0]], "drivers": [[0, 9]]}
    body = {"state": state, "target": [1, 1], "horizon": {"dt": 0.01}}
    scenario = Scenario.of("", body | {"limits": {"keep_out": [wall]}})
    plant = assert_single_steps_agree_with_one_piece(scenario, np.zeros((20, 1, 2)))
    assert plant.state.evaders[0, 0] >= 0.5


def test_a_step_that_diverges_is_refused_and_leaves_the_state_as_it_was():
    plant = plant_of(Scenario.of("", SCENARIOS["paper"]))
    before = plant.state
    with pytest.raises(ProblemError, match="diverged"):
        plant.advance(np.full((1, 2, 2), 1e20))
    assert plant.state is before


def test_a_caller_cannot_write_to_the_plants_state():
    state = stepped(Scenario.of("", SCENARIOS["paper"]), np.ones((1, 2, 2))).state
    arrays = state.evaders, state.velocities, state.drivers, state.driver_velocities
    assert not any(values.flags.writeable for values in arrays)
