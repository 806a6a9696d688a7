"""The operator's orders, in closed loop."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants.formations import square
from herd_client import Client, RemoteController, ServiceUnavailableError
from herd_solver import (
    Controller,
    Horizon,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
    solve,
)
from herd_solver.nlp import sparse_nlp
from tests.support.day import DT, SHEEP, Day

LBFGS = Settings("lbfgs", deadline_ms=1e6)
BEHIND = [[-6, 2], [-6, -2]]
either_way = pytest.mark.parametrize("memory", [{}, None], ids=["memory", "none"])


@either_way
def test_a_driver_that_is_told_to_hold_brakes_and_stays_while_the_other_goes_on(memory):
    limits = Limits(5, max_acceleration=2, separation=2)
    day = Day([{}, {}], [[-25, 3], [-25, -3]], limits=limits, memory=memory).run(3)
    speed, place = np.linalg.norm(day.orders[-1, 0]), day.state.drivers[0]
    day.team[0]["mode"] = "hold"
    day.run(10)
    speeds = np.linalg.norm(day.orders[30:, 0], axis=1)
    assert speed > 3
    np.testing.assert_allclose(speeds, np.maximum(speed - 2 * DT * np.arange(1, 101), 0), atol=1e-6)
    assert np.linalg.norm(day.state.drivers[0] - place) < speed**2 / 4
    assert day.kinds(0)[3:] == ["hold"] * 10
    assert day.x[-1, :, 0].mean() > 2
    assert not day.warnings


@either_way
def test_the_others_go_round_one_that_holds_in_their_way(memory):
    limits = Limits(5, max_acceleration=4, separation=3)
    day = Day([{"mode": "hold"}, {}], [[-16, 0], [-26, 0]], limits=limits, memory=memory).run(10)
    assert not day.orders[:, 0].any()
    assert np.linalg.norm(day.y[:, 0] - day.y[:, 1], axis=1).min() >= 3
    assert day.x[-1, :, 0].mean() > 1


def test_one_that_is_away_changes_nothing_wherever_it_is():
    zone = {"center": [-6, 8], "radius": 3}
    limits = Limits(5, 1, keep_out=[zone], separation=3, max_acceleration=4)
    alarmed = replace(SHEEP, flight_distance=4.0, flight=1.0, bunching=0.3)
    days = [
        Day([{}, {"mode": "away"}], [[-6, 0], place], limits=limits, model=alarmed).run(4)
        for place in ([-60, 40], [1.5, 0.2], [-6, 8], [-6, 0])
    ]
    for day in days:
        np.testing.assert_allclose(day.orders, days[0].orders, atol=1e-6)
        assert day.kinds(1) == ["away"] * 4
        assert not any(answer.max_violation for answer in day.answers)
    assert days[0].orders[:, 0].any()
    assert not days[0].orders[:, 1].any()


def test_one_that_is_away_sees_nothing():
    def roll(mode):
        day = Day([{"view": 20, "mode": "hold"}], [[-15, 0]]).run(4)
        day.controller.team = [{"view": 20, "mode": mode}]
        for time in range(4, 14):
            answer = day.controller.step(State([], day.state.drivers, time=time))
        return answer.stats["roll"]["remembered"]

    assert (roll("away"), roll("hold")) == (4, 0)


@pytest.mark.parametrize("mode", ["away", "manual"])
def test_one_that_comes_back_elsewhere_is_neither_dead_nor_blown(mode):
    day = Day([{"name": "a"}, {"name": "b"}], BEHIND, limits=Limits(5, max_acceleration=4)).run(2)
    day.team[1]["mode"], day.steered[1] = mode, [-2, -2]
    day.run(5)
    if mode == "away":  # It is carried to the far side of the herd.
        day.state = replace(day.state, drivers=[day.state.drivers[0], [40, 10]])
    day.team[1]["mode"] = "auto"
    day.run(4)
    assert day.kinds(1) == ["drive"] * 2 + [mode] * 5 + ["drive"] * 4
    assert not day.orders[20:70, 1].any()
    assert np.linalg.norm(day.orders[70, 1] - day.steered[1] * (mode == "manual")) <= 4 * DT
    assert not day.warnings
    assert "estimated_drivers" not in [one.code for one in day.answers[-1].approximations]


def test_the_push_of_a_manual_driver_is_no_surprise():
    day = Day([{"mode": "manual"}], [[-6, 0]])
    day.steered[0] = [1.2, 0]
    estimator = day.run(12).answers[-1].stats["estimator"]
    assert day.x[-1, :, 0].mean() > 5
    assert estimator["surprise"] < 0.05
    assert estimator["corrections"]["push"] == 1
    assert not day.orders.any()
    assert not day.warnings


def test_the_prediction_has_the_push_and_the_motion_of_a_manual_driver():
    def cost(mode, velocity):
        state = State(square(2, 2), [[-8, 0]], driver_velocities=[velocity])
        problem = Problem(state, [20, 0], Horizon(1, 6, DT), SHEEP, team=[{"mode": mode}])
        return solve(problem, LBFGS).predicted_cost

    assert cost("manual", [2, 0]) < 0.9 * cost("manual", [0, 0]) < 0.9 * cost("away", [0, 0])


@pytest.mark.parametrize("other", ["auto", "hold"])
def test_the_others_keep_clear_of_a_manual_driver_that_comes_at_them(other):
    limits = Limits(5, max_acceleration=4, separation=3)
    day = Day([{"mode": other}, {"mode": "manual"}], [[-5, 0], [-20, 0.3]], limits=limits)
    day.steered[1] = [2.5, 0]
    day.run(10)
    assert np.linalg.norm(day.y[:, 0] - day.y[:, 1], axis=1).min() >= 3


@either_way
@pytest.mark.parametrize("method", ["ipopt", "lbfgs", "gd"])
@pytest.mark.parametrize("modes", [("away", "away"), ("away", "manual"), ("manual", "manual")])
def test_a_team_with_no_driver_to_command_gets_orders_of_0(modes, method, memory):
    limits = Limits(5, 1, arena={"min": [-5, -5], "max": [300, 5]}, separation=9)
    team, settings = [{"mode": mode} for mode in modes], Settings(method)
    day = Day(team, BEHIND, limits=limits, memory=memory, settings=settings, delay=0.2).run(12)
    assert (tuple(task.kind for task in day.answers[-1].tasks), day.orders.any()) == (modes, False)
    assert {answer.status for answer in day.answers} == {"converged"}
    assert not day.warnings


@pytest.mark.parametrize("mode", ["hold", "return", "manual", "away"])
def test_an_automatic_horizon_suits_the_whole_team_with_no_memory(mode):
    team = [{"max_speed": 30, "mode": mode, "dock": [-9, 9]}, {"max_speed": 1}]
    state, horizon = State(square(2, 2), BEHIND), Horizon(1, "auto", "auto")
    problem = Problem(state, [20, 0], horizon, SHEEP, team=team)
    answer = solve(problem, LBFGS)
    assert (answer.plan.steps, answer.plan.dt) == (problem.timing.steps, problem.timing.dt)
    assert [task.kind for task in answer.tasks] == [mode, "drive"]


def test_what_is_learnt_of_drivers_that_are_alike_does_not_depend_on_their_batteries():
    day = Day([{"endurance": 900}, {"endurance": 800, "mode": "hold"}], BEHIND).run(2)
    assert "driver_push" not in day.answers[-1].stats["estimator"]["corrections"]


@pytest.mark.parametrize("given", [{"mode": "hold"}, {"endurance": 9}, {"assigned_to": [0, 0]}])
def test_a_request_in_which_no_driver_gets_a_task_refuses_orders(given):
    problem = Problem(State(square(2), BEHIND), [1, 1], model=Model(), team=[{}, given])
    for ask in (
        lambda: solve(problem, Settings(exact=True)),
        lambda: solve(problem, rules=lambda model: None),
        lambda: sparse_nlp(problem),
    ):
        with pytest.raises(ProblemError) as refusal:
            ask()
        assert refusal.value.field == f"team.1.{next(iter(given))}"


@pytest.mark.parametrize(
    ("places", "speed", "says"),
    [
        ([[-9, 5], [-9, -9]], 0, "That driver is 'c'."),
        ([[-9, 5], [-9, 5.5]], 0, "They are 'b' and 'c'."),
        ([[-9, 5], [-20, 0]], 9, "That driver is 'c'."),
        ([[1.1, 1], [-20, 0]], 0, "That driver is 'b'."),
    ],
)
def test_the_reason_names_the_driver_that_breaks_a_limit(places, speed, says):
    limits = Limits(5, 1, None, [{"center": [-9, -9], "radius": 2}], 2, 1)
    team = [{"name": "a", "mode": "away"}, {"name": "b"}, {"name": "c"}]
    state = State(square(2, 2), [[-9, -9], *places], driver_velocities=[[0, 0], [0, 0], [0, speed]])
    answer = solve(
        Problem(state, [20, 0], Horizon(1, 2, DT), SHEEP, limits=limits, team=team), LBFGS
    )
    assert answer.status == "infeasible"
    assert says in answer.fallback_reason


def test_with_the_service_gone_a_driver_that_is_taken_over_gets_no_orders(monkeypatch):
    def gone(*args, **kwargs):
        raise ServiceUnavailableError("it is down")

    monkeypatch.setattr(Client, "solve", gone)
    team, limits = [{"mode": "manual"}, {}], Limits(5, max_acceleration=1)
    with RemoteController("http://127.0.0.1:8000", [9, 0], limits=limits, team=team) as remote:
        answer = remote.step(State(square(2), BEHIND, driver_velocities=[[3, 0], [3, 0]]))
    assert answer.control.velocities.any(axis=(0, 2)).tolist() == [False, True]


@pytest.mark.parametrize("lack", [1e-5, 1e-3, 1.0])
def test_drivers_that_hold_part_even_if_they_are_only_a_hair_too_near(lack):
    team = [{"max_speed": 5, "max_acceleration": 3, "mode": "hold"}] * 2
    horizon = {"tau": 6, "length": 18, "dt": 1}
    steps = Controller([0, 0], horizon, "cattle", limits={"separation": 10}, team=team)
    y = np.array([[400, 0], [410 - lack, 0]])
    orders = steps.step(State([[50, 0]], y)).control
    ends = y + orders.dt * orders.velocities.sum(axis=0)
    assert 10 <= np.linalg.norm(ends[0] - ends[1]) < 10.5
