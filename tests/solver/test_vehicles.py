"""Drivers that keep apart and cannot turn on the spot."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import oracle
from benchmarks.plants.fields import box
from benchmarks.plants.formations import square
from herd_client import Scenario
from herd_solver import (
    Arena,
    Ball,
    Control,
    Controller,
    Horizon,
    Limits,
    Polygon,
    Problem,
    Settings,
    State,
    rollout,
    solve,
    trace,
    violations_of,
)
from tests.support.problems import paper, random_field, seeds

LBFGS = Settings("lbfgs")
DRONES = Limits(2, separation=0.3, max_acceleration=4)


def sound_start(seed):
    """A random field, in which braking at once would keep every limit of the drivers for good."""
    random = np.random.default_rng(seed)
    while True:
        d = random.choice([2, 3])
        limits, shape = random_field(random, d), (random.integers(1, 5), d)
        y, u = (
            random.uniform(-1.2, 1.2, shape),
            random.uniform(-0.55, 0.55, shape) * limits.max_speed,
        )
        braking = Control(0, 0.02, np.zeros((250, *shape))).eased(u, limits.max_acceleration)
        path = np.cumsum([y, *(0.02 * braking.velocities)], axis=0)
        roomy = replace(limits, separation=1.01 * limits.separation)
        if not oracle.broken_by_drivers(roomy, path, 0.02, u):
            state = State(random.uniform(-0.3, 0.3, (5, d)), y, driver_velocities=u)
            return Problem(state, random.uniform(-1, 1, d), Horizon(0.4, 2, 0.02), limits=limits)


@settings(max_examples=60)
@given(seeds, st.sampled_from(["ipopt", "lbfgs", "gd"]), st.sampled_from([1e-3, 5, 60]))
def test_no_answer_breaks_a_drivers_limit(seed, method, deadline_ms):
    problem = sound_start(seed)
    state = problem.state
    wild = np.random.default_rng(seed).normal(0, 3, (10, *state.drivers.shape))
    warm_start = Control(0, 0.2, wild) if seed % 2 else None
    plan = solve(problem, Settings(method, deadline_ms=deadline_ms), warm_start=warm_start).plan
    path = trace(state, plan).drivers
    assert not oracle.broken_by_drivers(problem.limits, path, 0.02, state.driver_velocities)


@pytest.mark.parametrize("method", ["ipopt", "lbfgs", "gd"])
def test_every_method_plans_for_vehicles(method):
    problem = paper(side=2, horizon=Horizon(3, 3, 0.05), limits=DRONES)
    solution = solve(problem, Settings(method, deadline_ms=1e6))
    assert (solution.status, solution.method) == ("converged", method)
    assert not oracle.broken_by_drivers(DRONES, trace(problem.state, solution.plan).drivers, 0.05)
    free = solve(replace(problem, limits=Limits(2)), LBFGS)
    assert solution.predicted_cost < 1.3 * free.predicted_cost
    broken = violations_of(trace(problem.state, free.plan), DRONES)
    assert min(broken.separation, broken.acceleration) > 0.1


def test_a_controller_counts_from_what_it_last_told_the_drivers():
    state, controller, u = (
        paper(side=2).state,
        Controller([1, 1], Horizon(0.3), limits=DRONES, settings=LBFGS),
        [],
    )
    for _ in range(6):
        u.append((control := controller.step(state).control).velocities)
        state = rollout(state, control)
    assert np.linalg.norm(np.diff(np.concatenate(u), axis=0), axis=-1).max() <= 0.04


def hurried(drivers, velocities, limits):
    state = State(square(2, centre=(0, 5)), drivers, driver_velocities=velocities)
    onward = Control(0, 9, [velocities])
    solution = solve(
        Problem(state, [0, 6], limits=limits), Settings(deadline_ms=1e-3), warm_start=onward
    )
    return solution, oracle.broken_by_drivers(
        limits, trace(state, solution.plan).drivers, 0.01, velocities
    )


@pytest.mark.parametrize(
    "limits",
    [
        pytest.param(replace(DRONES, arena=Arena([-9, -9], [0.51, 9])), id="brakes for a wall"),
        pytest.param(replace(DRONES, keep_out=[Ball([0.5, 0], 0.05)]), id="swerves round a post"),
        pytest.param(replace(DRONES, keep_out=[Ball([3, 0], 0.4, [-1, 0])]), id="dodges a car"),
    ],
)
def test_a_hurried_driver_saves_itself(limits):
    solution, broken = hurried([[0, 0]], [[2, 0]], limits)
    assert (solution.status, broken) == ("deadline", {})


@pytest.mark.parametrize(
    ("drivers", "velocities", "changes", "reason"),
    [
        ([[0, 0]], [[2, 0]], {"keep_out": [Polygon(box(0.2, -3, 1, 3))]}, "cannot stop or swerve"),
        ([[0, 0]], [[3, 0]], {}, "above max_speed"),
        ([[0, 0], [0, 0]], [[0, 0], [0, 0]], {}, "start closer than their separation"),
        ([[0, 0], [0.35, 0]], [[2, 0], [-2, 0]], {}, "close in too fast"),
    ],
)
def test_a_start_that_allows_no_safe_plan_is_infeasible_with_the_reason(
    drivers, velocities, changes, reason
):
    solution, broken = hurried(drivers, velocities, replace(DRONES, **changes))
    assert solution.status == "infeasible"
    assert reason in solution.fallback_reason
    assert "speed" not in broken
    ends = np.array(drivers) + 0.01 * solution.plan.velocities.sum(axis=0)
    assert len(ends) == 1 or np.linalg.norm(ends[0] - ends[1]) >= 0.3


@pytest.mark.parametrize("gap", [1.5, 2.8])
def test_drivers_that_start_too_close_go_on_with_the_job_as_they_part(gap):
    pen = Scenario.load("pen").problem
    state = State(
        pen.state.evaders + np.array([2, -1.4]),
        [[10.2, 16.4], [10.2, 16.4 + gap], [13, 20.5]],
        np.tile([1.3, -1], (len(pen.state.evaders), 1)),
        driver_velocities=[[0.5, 0], [0.3, -0.2], [0.8, -0.8]],
    )
    warm_start = Control(0, 1, np.full((5, 3, 2), 0.1))
    answer = solve(replace(pen, state=state), LBFGS, warm_start=warm_start)
    assert answer.status == "infeasible"
    assert "standing still" not in answer.fallback_reason
    assert np.linalg.norm(answer.plan.dt * answer.plan.velocities.sum(axis=0), axis=1).max() > 5
