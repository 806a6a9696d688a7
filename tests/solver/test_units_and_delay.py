"""Results in any units, and answers that start when the committed motion ends."""

from dataclasses import replace

import numpy as np
import pytest

from herd_solver import (
    Ball,
    Control,
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
    rollout,
    solve,
)
from tests.support.problems import PAPER_GUESS, full_cost, paper

LBFGS = Settings("lbfgs")


def in_units(problem, length, time, origin, epoch):
    """The same problem, whose cost is then length² · time as large."""
    state, limits, speed = problem.state, problem.limits, length / time
    return Problem(
        State(origin + length * state.evaders, origin + length * state.drivers, time=epoch),
        origin + length * problem.target.points[0],
        Horizon(*(time * value for value in vars(problem.horizon).values())),
        Model(
            alignment=1 / time,
            cohesion=2 / time**2,
            spacing=length * problem.model.spacing_for(len(state.evaders)),
            repulsion=4 / time**2,
            repulsion_range=length * problem.model.repulsion_range,
        ),
        Cost(effort=1e-4 * time**2),
        Limits(
            limits.max_speed and speed * limits.max_speed,
            keep_out=[Ball(origin + length * z.center, length * z.radius) for z in limits.keep_out],
        ),
    )


@pytest.fixture(scope="module", params=[Limits(), Limits(2, keep_out=[Ball([-0.6, -0.1], 0.15)])])
def in_the_papers_units(request):
    """A problem and its cost."""
    problem = paper(limits=request.param)
    return problem, solve(problem, LBFGS).predicted_cost


@pytest.mark.parametrize("method", ["ipopt", "lbfgs"])
@pytest.mark.parametrize(
    ("length", "time", "origin", "epoch"),
    [(25, 20, [5e5, 5.4e6], 1.8e9), (1e-4, 1e-3, [0, 0], 0), (1e4, 3600, [0, 0], 0)],
)
def test_cost_is_the_same_in_any_units(method, in_the_papers_units, length, time, origin, epoch):
    (problem, cost), settings = in_the_papers_units, Settings(method, deadline_ms=1e6)
    scaled = in_units(problem, length, time, np.array(origin), epoch)
    solution = solve(scaled, settings)
    assert (solution.status, solution.method) == ("converged", method)
    expected = cost * length**2 * time
    assert full_cost(scaled, solution.plan) == pytest.approx(expected, rel=0.01)
    assert solution.predicted_cost == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("model", [Model(repulsion=4e4), Model(alignment=300), Model(0, None, 400)])
def test_a_dt_too_coarse_is_refused_with_one_that_works(model):
    with pytest.raises(ProblemError, match="too coarse") as refused:
        paper(model=model)
    assert refused.value.field == "horizon.dt"
    problem = paper(2, model=model, horizon=Horizon(4, 4, float(str(refused.value).split()[-1])))
    assert np.isfinite(solve(problem, Settings("lbfgs", deadline_ms=100)).predicted_cost)


def test_committed_is_the_same_as_solving_from_where_it_ends():
    committed = PAPER_GUESS.head(75)
    later = paper(state=rollout(paper().state, committed))
    solution = solve(paper(), LBFGS, committed=committed)
    assert solution.control.start_time == solution.plan.start_time == pytest.approx(0.75)
    assert full_cost(later, solution.plan) == pytest.approx(solution.predicted_cost)
    assert solution.predicted_cost == pytest.approx(solve(later, LBFGS).predicted_cost, rel=0.01)


@pytest.mark.parametrize(
    ("start", "dt", "steps", "expected"),
    [(-0.2, 0.01, 50, 0.3), (-5, 0.01, 50, 0.0), (0.1, 0.25, 2, 0.6), (-0.004, 0.007, 3, 0.017)],
)
def test_only_what_is_left_of_committed_counts(start, dt, steps, expected):
    committed = Control(start, dt, np.ones((steps, 2, 2)))
    solution = solve(paper(side=2), Settings(deadline_ms=1), committed=committed)
    assert solution.plan.start_time == pytest.approx(expected)


def test_committed_on_another_clock_is_refused():
    with pytest.raises(ProblemError, match="same clock"):
        solve(paper(), committed=Control(1.8e9, 0.01, np.zeros((1, 2, 2))))


@pytest.mark.parametrize("delay", [20, 50, 120])
def test_controller_commits_to_what_the_drivers_really_do(delay):
    """With an exact model, each prediction then comes true, even with several answers in flight."""
    horizon, limits = Horizon(0.5, 2), Limits(max_speed=2)
    controller = Controller([0.5, 0.5], horizon, limits=limits, settings=LBFGS, delay=delay / 100)
    state, orders = paper(side=3).state, np.zeros((500, 2, 2))
    for now in range(0, 250, 50):
        solution = controller.step(state)
        orders[now + delay : now + delay + 50] = solution.control.velocities
        then = rollout(state, Control(0, 0.01, orders[now : now + delay]))
        problem = replace(paper(), state=then, horizon=horizon)
        assert full_cost(problem, solution.plan) == pytest.approx(solution.predicted_cost)
        state = rollout(state, Control(0, 0.01, orders[now : now + 50]))
