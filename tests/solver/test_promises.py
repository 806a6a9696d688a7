"""Answers that are safe and true, where they are easily not."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plants import oracle
from benchmarks.plants.fields import SHEEP, box, random_field
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from herd_client.simulation.scenario import Scenario
from herd_service.scenarios import SCENARIOS
from herd_solver import (
    Arena,
    Ball,
    Control,
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    ProblemError,
    Settings,
    State,
    Trajectory,
    solve,
    trace,
    violations_of,
)
from herd_solver.fitting import Drive
from herd_solver.problem.plausibility import scale_warnings
from tests.support.problems import CASES, case, paper

LBFGS = Settings("lbfgs")
FAULTS = Path(__file__).parent / "faults"


@pytest.mark.parametrize("deadline_ms", [1e-3, 1e4])
@pytest.mark.parametrize(
    ("zone", "driver"),
    [
        (Ball([-2.8, 0], 0.6), [-3.45, 0]),
        (Polygon(box(-2.3, -0.5, -1.5, 0.5)), [-2.6, 0]),
        (Polygon(box(-2.4, -3, -2.3, 3)), [-2.6, 0]),
        (Ball([-2.8, 0, 0], 0.6), [-3.45, 0, 0]),
    ],
)
def test_a_driver_outside_the_arena_goes_round_a_zone_on_its_way_back(zone, driver, deadline_ms):
    d = len(driver)
    limits = Limits(2, arena=Arena([-2] * d, [2] * d), keep_out=[zone])
    problem = Problem(
        State(np.zeros((1, d)), [driver]), np.eye(d)[0], Horizon(0.5, 4), limits=limits
    )
    y = trace(problem.state, solve(problem, replace(LBFGS, deadline_ms=deadline_ms)).plan).drivers
    assert oracle.depth(Limits(keep_out=[zone]), oracle.finer(y)).max() < 0
    assert oracle.depth(limits, y[-1]).max() < 0


def test_a_sheep_is_not_driven_through_a_thin_fence():
    limits = Limits(5, 1, Arena([0, 0], [70, 55]), [Polygon(box(35, -1, 35.02, 56))])
    controller = Controller(
        [50, 20], Horizon(2, 30, 0.1), SHEEP, Cost(1, 0.1, 0.001), limits, LBFGS
    )
    run = closed_loop(controller, State([[25, 19]], [[15, 20]]), 12)
    assert run.x[..., 0].max() < 35
    assert "unreachable" in run.warnings


def test_limits_are_judged_along_each_step():
    x, y = np.array([[[0.0, 0]], [[1, 0]]]), np.array([[[1.0, 0.1], [0, 2]], [[0, 0.1], [1, -1.8]]])
    limits = Limits(min_distance=0.3, separation=0.2, keep_out=[Polygon(box(0.3, -9, 0.32, 9))])
    found = violations_of(Trajectory(np.arange(2.0), x, 0 * x, y), limits)
    assert (found.evaders, found.drivers, found.separation) == pytest.approx((0.01, 0.01, 0.2))
    assert found.min_distance > 0.2


@pytest.mark.parametrize(
    "clock", [lambda k: 0, lambda k: k / 2 - 100 * (k > 3)], ids=["still", "back"]
)
def test_a_wrong_clock_is_warned_of_and_puts_no_driver_in_a_zone(clock):
    limits = Limits(2, None, Arena([-2.2, -1.5], [2.2, 1.5]), [Ball([-0.1, 0], 0.25)])
    state = State(square(3, 0.25, (-1.2, -0.1)), [[-1.9, 0.6], [-1.5, -1]])
    controller = Controller([1.2, 0.2], Horizon(0.5, 3), limits=limits, settings=LBFGS, delay=0.2)
    orders, codes = np.zeros((2000, 2, 2)), set()
    for k in range(12):
        solution = controller.step(replace(state, time=clock(k)))
        codes |= {warning.code for warning in solution.warnings}
        orders[50 * k + 20 :][:300] = solution.plan.velocities
        x, v, y = oracle.rollout(state, orders[50 * k :][:50], 0.01, Model())
        state = State(x[-1], y[-1], v[-1])
        assert oracle.depth(limits, oracle.finer(y)).max() <= 0
    assert "clock" in codes


def test_degrees_and_metres_with_the_papers_model_are_warned_of():
    [degrees] = solve(Scenario.load(FAULTS / "degrees_request.json").problem, LBFGS).warnings
    [metres] = solve(Scenario.load(FAULTS / "metres_default_model.json").problem, LBFGS).warnings
    assert (degrees.code, metres.code) == ("scale", "scale")
    assert "lonlat" in degrees.message
    assert "fit" in metres.message


def test_but_no_sound_request_is():
    problems = [Scenario.load(name).problem for name in SCENARIOS] + [
        case(path)[0] for path in CASES
    ]
    for controller, state, _ in map(random_field, range(20)):
        problems.append(Problem(state, controller.target, controller.horizon, controller.model))
    far_off = State(np.add(square(6), [55, 1.4]), [[54, 1.4]])
    problems += [paper(side=1), paper(side=100), Problem(far_off, [55.5, 2])]
    assert [warning for problem in problems for warning in scale_warnings(problem)] == []


def test_those_degrees_on_the_globe_get_a_sensible_plan():
    request = json.loads((FAULTS / "degrees_request.json").read_text())
    request |= {"frame": "lonlat", "model": SCENARIOS["gate"]["model"] | {"fences": []}}
    problem = Scenario.of("", request | {"horizon": {"tau": 1, "length": 30, "dt": 0.1}}).problem
    solution = solve(problem, LBFGS)
    end = (
        trace(problem.state, solution.plan, problem.model, frame="lonlat").evaders[-1].mean(axis=0)
    )
    assert not solution.warnings
    assert np.linalg.norm(end - request["target"]) < 5e-5


@pytest.mark.parametrize("method", ["ipopt", "lbfgs", "gd"])
@pytest.mark.parametrize("deadline_ms", [1e-3, 4, 30])
def test_every_status_but_converged_says_why(method, deadline_ms):
    solution = solve(Scenario.load("obstacles").problem, Settings(method, deadline_ms=deadline_ms))
    assert solution.status == "converged" or solution.fallback_reason


def test_a_ring_that_is_closed_up_to_rounding_is_accepted():
    for start, count, centre in zip(
        [0, 0.3, np.pi / 4] * 9, range(5, 100, 4), [0, 1, 36, 5e6] * 9, strict=False
    ):
        angles = start + np.linspace(0, 2 * np.pi, count)
        assert (
            len(Polygon(centre + 0.2 * np.transpose([np.cos(angles), np.sin(angles)])).vertices)
            == count - 1
        )


def test_json_shapes_are_accepted_in_python():
    request = SCENARIOS["gate"]
    parts = (request[name] for name in ("target", "horizon", "model", "cost", "limits"))
    ours = Controller(*parts, {"method": "lbfgs"}).step(request["state"])
    np.testing.assert_array_equal(
        ours.plan.velocities, solve(Scenario.load("gate").problem, LBFGS, memory={}).plan.velocities
    )
    control = {"start_time": 0, "dt": 0.1, "velocities": ours.control.velocities}
    assert len(trace(request["state"], control, request["model"]).times) == ours.control.steps + 1


MASKED = np.ma.masked_equal([[0, 0], [-9999, -9999]], -9999)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: State(MASKED, [[1, 1]]), r"state.evaders: is masked at \[1, 0\]"),
        (lambda: Control(0, 1, list(MASKED[:, None])), r"control.velocities: is masked at \[1\]"),
        (lambda: Limits(arena=((-2, -2), (2, 2))), "limits.arena: provided a tuple"),
        (
            lambda: Limits(keep_out=Ball([0, 0], 1)),
            "limits.keep_out: provided a Ball, expected a list",
        ),
        (lambda: Limits(keep_out=[{"center": [0, 0]}]), "limits.keep_out.0.radius: is missing"),
        (lambda: paper(model={"frcition": 1}), "model.frcition: unknown field"),
        (lambda: State([[0, 0]] * 2, [[1, 1]], ids=[2, 2.0]), "state.ids: those at 0 and 1"),
    ],
)
def test_other_shapes_are_refused_by_name(build, message):
    with pytest.raises(ProblemError, match=message):
        build()


def test_a_masked_track_was_not_seen():
    assert np.isnan(Drive("", 1, MASKED[None], MASKED[None, :1]).evaders[0, 1]).all()
