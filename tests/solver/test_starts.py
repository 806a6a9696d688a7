"""Good plans from hard starts, with no guess or a bad one."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants.formations import square
from herd_solver import (
    Control,
    Controller,
    Horizon,
    Limits,
    Model,
    Problem,
    Settings,
    State,
    rollout,
    solve,
)
from tests.support.problems import CASES, case, full_cost, paper

LBFGS = Settings("lbfgs")


def distance_after(state, controller, steps):
    for _ in range(steps):
        state = rollout(state, controller.step(state).control, controller.model)
    return np.linalg.norm(state.evaders.mean(axis=0) - controller.target)


@pytest.mark.parametrize("method", ["ipopt", "lbfgs"])
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_hard_starts_end_near_their_best_known_cost(path, method):
    problem, best = case(path)
    solution = solve(problem, Settings(method, deadline_ms=1e6))
    assert (solution.status, solution.method) == ("converged", method)
    assert full_cost(problem, solution.plan) <= 1.05 * best


@pytest.mark.parametrize("angle", [1.0, 2.5, 4.0])
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_so_do_they_when_turned_mirrored_and_shifted(path, angle):
    problem, best = case(path)
    mirror = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]])
    x, y, target = (
        points[::-1] @ mirror + [4e5, -7e3]
        for points in (problem.state.evaders, problem.state.drivers, problem.target.points)
    )
    moved = replace(problem, state=State(x, y), target=target[0])
    assert full_cost(moved, solve(moved, replace(LBFGS, seed=int(angle))).plan) <= 1.05 * best


@pytest.mark.parametrize(
    ("drivers", "velocity", "max_speed"),
    [
        pytest.param([[1.6, 0]], [0, 0], 3, id="one driver in line, beyond the target"),
        pytest.param([[0.6, 0]], [0, 0], 3, id="one driver in line, before the target"),
        pytest.param([[30, 20], [-25, 40]], [0, 0], None, id="far drivers"),
        pytest.param([[1, 1], [1, -1]], [-0.9, 0.3], 3, id="a herd running away"),
        pytest.param([[9, 0], [9, 1]], [0, 0], 1, id="drivers too slow to arrive in one horizon"),
    ],
)
def test_closed_loop_arrives(drivers, velocity, max_speed):
    state = State(square(4), drivers, np.tile(velocity, (16, 1)))
    controller = Controller([1.2, 0], Horizon(1), limits=Limits(max_speed), settings=LBFGS)
    assert distance_after(state, controller, 20) < 0.1


def test_drivers_at_the_target_set_out_for_a_herd_beyond_one_horizon():
    state = State(square(3, centre=(-6, 0)), [[0, 0.1], [0, -0.1]])
    controller = Controller([0, 0], limits=Limits(max_speed=1), settings=LBFGS)
    controller.model = Model(friction=0.5)  # Or the herd would be sped up until it outran them.
    first = controller.step(state)
    assert first.stats["scouting"]["out_of_reach"]
    assert first.control.velocities[..., 0].max() < -0.9
    assert distance_after(state, controller, 20) < 0.15


def test_a_herd_at_the_target_is_not_driven_off():
    controller = Controller([0, 0], settings=LBFGS)
    assert distance_after(State(square(4), [[2, 0]]), controller, 3) < 0.03


@pytest.mark.parametrize(
    "warm_start",
    [
        pytest.param(Control(-100, 0.01, np.ones((50, 2, 2))), id="expired"),
        pytest.param(Control(1e9, 0.01, np.ones((50, 2, 2))), id="far ahead"),
        pytest.param(Control(0, 4, [[[-3, 0], [0, -3]]]), id="running away"),
        pytest.param(Control(0, 1e-9, np.full((3, 2, 2), 1e15)), id="wild"),
    ],
)
def test_a_bad_warm_start_does_no_harm(warm_start):
    solution = solve(paper(), LBFGS, warm_start=warm_start)
    assert solution.stats["scouting"]["start"] == "guess"
    assert full_cost(paper(), solution.plan) < 0.66


def test_gd_does_not_start_from_a_warm_start_that_has_expired():
    problem, best = case(CASES[0])
    expired = Control(-4, 0.01, np.ones((400, 2, 2)))
    solution = solve(problem, Settings("gd", deadline_ms=1e6), warm_start=expired)
    assert full_cost(problem, solution.plan) < 1.05 * best


def test_a_good_warm_start_is_what_no_time_returns():
    best = solve(paper(), LBFGS)
    hurried = solve(paper(), Settings(deadline_ms=1e-3), warm_start=best.plan)
    assert hurried.status == "deadline"
    assert hurried.predicted_cost <= best.predicted_cost * (1 + 1e-9)


def test_evaders_and_drivers_may_come_and_go():
    controller = Controller([0.5, 0.5], settings=LBFGS)
    for side, drivers in (4, 2), (3, 2), (5, 1):
        state = State(square(side), -np.eye(2)[:drivers])
        solution = controller.step(state)
        assert solution.control.velocities.shape == (150, drivers, 2)
        problem = Problem(state, [0.5, 0.5])
        assert full_cost(problem, solution.plan) < 0.8
