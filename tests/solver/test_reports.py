"""What an answer reports is true of the stated problem, on every evader."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks.plants.formations import square
from herd_solver import (
    Ball,
    Control,
    Controller,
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
    rollout,
    solve,
    trace,
)
from tests.support.problems import full_cost, paper

DESCENT = Settings("lbfgs", deadline_ms=1e6)
GOATS = Model(0, cohesion=0, repulsion=0, friction=1.5, flight_distance=4, flight=2.5)


def scattered(count, width=0.3):
    return State(np.random.default_rng(count).uniform(-width, width, (count, 2)), -np.eye(2))


@pytest.mark.parametrize("count", [200, 3000, 20_000])
def test_one_evader_of_a_large_herd_is_found_in_a_hazard(count):
    herd = np.random.default_rng(0).uniform([40, -20], [70, 20], (count, 2))
    state = State(np.vstack([herd, [(30, 2)]]), [(80, 0)])
    limits = Limits(max_speed=5, keep_out=[Ball((30, 0), 5)])
    problem = Problem(
        state, Ball((0, 0), 15), Horizon(2, 10, 0.1), GOATS, Cost(effort="auto"), limits
    )
    answer = solve(problem, DESCENT)
    assert (answer.status, answer.max_violation) == ("infeasible", pytest.approx(3, abs=0.01))


@pytest.mark.parametrize(("count", "error"), [(300, 1e-9), (1200, 0.02)])
@pytest.mark.parametrize("model", [Model(), Model(cohesion=0, friction=1)], ids=["flock", "loose"])
def test_the_predicted_cost_is_that_of_every_evader(model, count, error):
    own = Cost(herd=0.5, running=lambda x, v: (x - 0.5) @ (x - 0.5))
    problem = Problem(scattered(count), (0.5, 0.5), Horizon(3, 3, 0.02), model, own)
    answer = solve(problem, DESCENT)
    assert answer.stats["prediction"]["evaders"] >= 300
    assert answer.predicted_cost == pytest.approx(full_cost(problem, answer.plan), rel=error)


def test_an_overflow_in_a_cost_of_ones_own_is_blamed_on_that_cost():
    ramp = Cost(terminal=lambda x, v: pyo.log(1 + pyo.exp(10 * (100 - x[0]))))
    with pytest.raises(ProblemError, match=r"cost\.terminal: is not finite"):
        solve(paper(side=2, cost=ramp), DESCENT)


@pytest.mark.parametrize("seed", range(3))
def test_a_descent_does_not_take_a_saddle_for_a_minimum(seed):
    leaders = Model(laws=Laws(f=lambda s: -4 * pyo.exp(-8 * s)))
    problem = paper(side=4, target=(-1.5, 1), horizon=Horizon(4, 4, 0.02), model=leaders)
    assert solve(problem, replace(DESCENT, seed=seed)).predicted_cost < 1.05 * 5.62


@pytest.mark.slow
def test_one_plan_for_a_long_time_is_as_good_as_a_loop_of_short_ones():
    start = State(square(4), [(-1, 0), (0, -1), (1, 0), (0, 1)])
    problem, patient = Problem(start, (0.5, 0.5), Horizon(40, 40)), Settings(deadline_ms=1e6)
    answer = solve(problem, patient)
    assert "IPOPT was not started" in answer.fallback_reason
    assert [one.code for one in answer.approximations] == ["short_plans"]

    controller, state, applied = Controller((0.5, 0.5), Horizon(1), settings=patient), start, []
    for _ in range(40):
        control = controller.step(state).control
        state, applied = rollout(state, control), [*applied, *control.velocities]
    loop = cost_of(trace(start, Control(0, 0.01, applied)), (0.5, 0.5))
    assert full_cost(problem, answer.plan) <= 1.005 * loop
