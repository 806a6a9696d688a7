"""A region as the target, and automatic settings."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from herd_solver import (
    Ball,
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    Settings,
    State,
    solve,
)
from tests.support.problems import paper, random_problem, seeds

LBFGS, AUTO = Settings("lbfgs"), Cost(effort="auto")
NOTHING = Model(alignment=0, cohesion=0, repulsion=0, friction=2)
GRAZING = replace(NOTHING, flight_distance=6, flight=3, bunching=3.2, top_speed=1, spacing=1)
LONERS = replace(NOTHING, inertia=0, flight_distance=1.5, flight_edge=0.4, flight=8)


def automatic(target, tau, model, speed):
    return Controller(target, Horizon(tau, "auto", "auto"), model, AUTO, Limits(speed), LBFGS)


@pytest.mark.parametrize("region", [Ball([15, 5], 3), Polygon([[12, 2], [19, 3], [15, 9]])])
@pytest.mark.slow
def test_a_flock_and_its_straggler_are_brought_in_and_the_driver_rests(region):
    state = State([*square(4, 3), [-2, 16]], [[-8, -4]])
    run = closed_loop(automatic(region, 1, GRAZING, 3), state, 70)
    assert not oracle.outside(region, run.x[-len(run.x) // 4 :]).any()
    # The flock creeps on, so the driver may have to shift once.
    resting = [answer for answer in run.answers[-20:] if answer.stats.get("resting")]
    assert len(resting) >= 18
    assert {answer.status for answer in resting} == {"converged"}
    assert not any(answer.control.velocities.any() for answer in resting)


@pytest.mark.slow
@pytest.mark.parametrize(("evaders", "drivers"), [(6, 1), (150, 4)])
def test_evaders_that_ignore_each_other_are_fetched_one_by_one(evaders, drivers):
    random, region = np.random.default_rng(evaders), Ball([0, 0], 6)
    x = random.uniform(-3, 3, (evaders, 2))
    x[-6:] = 14 * np.transpose([np.cos(np.arange(6)), np.sin(np.arange(6))])
    state = State(x, random.uniform(7, 9, (drivers, 2)))
    controller = automatic(region, 0.25, LONERS, 8)
    run = closed_loop(
        controller, state, 140, until=lambda s: not oracle.outside(region, s.evaders).any()
    )
    assert not oracle.outside(region, run.x[-1]).any()


def test_the_predicted_cost_counts_the_evaders_that_the_plan_leaves_out():
    x = np.random.default_rng(0).uniform(-200, 200, (400, 2))
    problem = Problem(
        State(x, [[0, 0]]), Ball([0, 0], 6), Horizon(0.2, 2, 0.1), LONERS, limits=Limits(8)
    )
    solution = solve(problem, LBFGS)
    assert solution.predicted_cost == pytest.approx(oracle.cost(problem, solution.plan.velocities))


@given(seeds)
def test_an_automatic_dt_divides_tau_and_is_reported(seed):
    problem, _ = random_problem(seed, wider=seed % 2)
    tau = np.random.default_rng(seed).uniform(0.01, 2)
    problem = replace(problem, horizon=Horizon(tau, "auto", "auto"), cost=AUTO)
    solution = solve(problem, Settings("lbfgs", deadline_ms=1e-3))
    assert solution.control.duration == pytest.approx(tau, rel=1e-12)
    expected = {"tau": tau, "length": solution.plan.duration, "dt": solution.plan.dt}
    assert solution.stats["horizon"] == pytest.approx(expected)
    assert solution.stats["cost"]["effort"] > 0


def test_automatic_settings_follow_the_units():
    small = paper(horizon=Horizon(0.5, "auto", "auto"), cost=AUTO, limits=Limits(2))
    model = Model(
        1 / 60, None, 2 / 3600, 100 * small.model.spacing_for(36), 0, 4 / 3600, 100 / 8**0.5
    )
    state = State(100 * small.state.evaders, 100 * small.state.drivers)
    large = Problem(state, [50, 50], Horizon(30, "auto", "auto"), model, AUTO, Limits(200 / 60))
    assert (large.timing.length, large.timing.dt, large.effort) == pytest.approx(
        (60 * small.timing.length, 60 * small.timing.dt, 3600 * small.effort)
    )
