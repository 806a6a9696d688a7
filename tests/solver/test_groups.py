"""A target for each group of evaders."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from benchmarks.plants import oracle
from benchmarks.trials.others_herds import Trial
from herd_client import Client, Scenario, simulate
from herd_client.simulation.geojson import features
from herd_service.scenarios import SCENARIOS
from herd_solver import (
    Ball,
    Controller,
    Group,
    Horizon,
    Model,
    Polygon,
    Problem,
    ProblemError,
    Settings,
    State,
    Target,
    cost_of,
    solve,
    trace,
)
from herd_solver.core.dynamics.representatives import representatives
from herd_solver.core.geometry.units import Units
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.table import stated
from tests.support.globe import on_the_globe
from tests.support.problems import random_control, random_problem, seeds

LOOSE = Model(alignment=0, cohesion=0, friction=2)
STATE = State([[0, 0.3], [0, -0.3], [0.1, 0]], [[-0.5, 0.4], [-0.5, -0.4]], ids=["a", "b", 7])
NORTH, SOUTH = {"center": [0.5, 0.6], "radius": 0.2}, [0.5, -0.6]
TWO = {"groups": [{"ids": ["a"], "target": NORTH}, {"target": SOUTH}]}


def grouped(seed):
    """With a region, a moving point and the rest, of which any may have nobody."""
    problem, _ = random_problem(seed)
    random, state = np.random.default_rng(seed), problem.state
    labels, d = random.integers(0, 3, len(state.evaders)), state.dimension
    region = Polygon([[0, 0], [1, 0], [0, 1]]) if d == 2 else Ball([1, 0, 0], 0.5)
    parts = [Target.of(one) for one in (region, problem.target, random.normal(size=d))]
    ids = [np.flatnonzero(labels == 0), np.flatnonzero(labels == 1), None]
    target = Target(groups=map(Group, parts, ids))
    return replace(problem, state=replace(state, ids=range(len(labels))), target=target), labels


@given(seeds)
def test_each_evader_is_costed_against_its_own_target(seed):
    problem, labels = grouped(seed)
    problem = replace(problem, cost=replace(problem.cost, effort=0, driver=0))
    control, state = random_control(problem, seed), problem.state
    x = oracle.rollout(state, control.velocities, control.dt, problem.model)[0][:-1]
    region, moving, point = problem.target.parts
    path = moving.at(state.time + control.dt * np.arange(len(x)))[:, None]
    misses = [
        oracle.outside(region.region, x),
        *(np.linalg.norm(x - to, axis=-1) for to in (path, point.points)),
    ]
    expected = problem.cost.herd * control.dt * (np.choose(labels, misses) ** 2).mean(axis=1).sum()
    discrete = stated(problem, Units.callers(state.dimension), len(labels), 0, state.time)
    planned = Objective(discrete).value(discrete.grid.path(state.drivers, control.velocities))
    scored = cost_of(trace(state, control, problem.model), problem.target, problem.cost)
    assert [planned, scored] == pytest.approx([expected] * 2)


@given(seeds)
def test_no_representative_stands_for_two_goals(seed):
    problem, labels = grouped(seed)
    herd = stated(problem, Units.natural(problem), 2, 0, 0.0).herd
    few = representatives(herd, 4)
    assert len(few) <= 4
    for goal in set(labels):
        moments = (one.weights[one.goals == goal] @ one.x[one.goals == goal] for one in (few, herd))
        np.testing.assert_allclose(*moments, atol=1e-12)


@pytest.mark.parametrize("method", ["lbfgs", "gd", "ipopt"])
def test_every_method_parts_the_herd(method):
    problem = Problem(STATE, TWO, Horizon(4, 4, 0.05), LOOSE)
    solution = solve(problem, Settings(method, deadline_ms=1e6))
    assert solution.method == method
    x = oracle.rollout(STATE, solution.plan.velocities, 0.05, LOOSE)[0][-1]
    assert np.linalg.norm(x - [NORTH["center"], SOUTH, SOUTH], axis=1).max() < 0.3


def test_arrived_means_every_group_and_every_evader_that_is_named():
    home = replace(STATE, evaders=[NORTH["center"], [0.5, -0.62], [0.5, -0.58]])
    controller = Controller(TWO, Horizon(0.1, 0.2, 0.05), LOOSE, settings=Settings("lbfgs"))

    def arrived(rows, time=0.0, ids=home.ids):
        x = home.evaders[rows]
        return controller.step(State(x, home.drivers, 0 * x, time, ids=ids)).arrived

    assert not arrived([1, 0, 2])
    controller.reset()
    assert arrived([0, 1, 2])
    later = [arrived([1, 2], n / 10, ["b", 7]) for n in range(1, 40)]
    assert not later[-1]  # The one that went unseen is forgotten by then, and is not refused.


@pytest.mark.parametrize("memory", [None, {}])
@pytest.mark.parametrize(
    ("groups", "ids", "field", "message"),
    [
        ([["a", "z"], None], STATE.ids, "target.groups.0.ids", "'z' is unknown"),
        ([["a"], ["b", 7, "a"]], STATE.ids, "target.groups.1.ids", "'a' is in group 0 too"),
        ([["a"], [7.0]], STATE.ids, "target.groups", "'b' is in none"),
        ([["a"], ["B", 7]], STATE.ids, "target.groups", "'b' is in none.*No evader is called 'B'"),
        ([None, None], STATE.ids, "target.groups.1.ids", "group 0 is the rest"),
        ([["a"], None], None, "state.ids", "target.groups needs"),
        ([], STATE.ids, "target.groups", "is empty"),
    ],
)
def test_a_wrong_id_gets_a_422_that_names_it(service, memory, groups, ids, field, message):
    state = {"evaders": STATE.evaders.tolist(), "drivers": STATE.drivers.tolist(), "ids": ids}
    target = {"groups": [{"ids": some, "target": SOUTH} for some in groups]}
    with pytest.raises(ProblemError, match=message) as raised:
        solve(Problem(state, target), Settings("lbfgs"), memory=memory)
    assert raised.value.field == field
    answer = service.post({"state": state, "target": target, "memory": memory})
    assert answer.status_code == 422
    assert answer.json()["detail"][0]["msg"] == raised.value.reason


@pytest.mark.parametrize(
    ("target", "field"),
    [
        ({"groups": [{"target": TWO}]}, "target.groups.0.target"),
        ({"groups": [{"ids": ["a"]}]}, "target.groups.0.target"),
        (
            {"groups": [{"target": {"center": [0, 0], "radius": -1}}]},
            "target.groups.0.target.radius",
        ),
        (
            {"groups": [{"ids": ["a"], "target": SOUTH}, {"target": [0, 0, 0]}]},
            "target.groups.1.target",
        ),
        (TWO | NORTH, "target.(center|radius)"),
    ],
)
def test_a_wrong_target_is_named_by_its_group(target, field):
    with pytest.raises(ProblemError, match=f"^{field}: "):
        Problem(STATE, target)


def test_the_service_gives_the_same_plan(service):
    problem, settings = Problem(STATE, TWO, Horizon(1, 2, 0.05), LOOSE), Settings("lbfgs")
    with Client(service.url) as client:
        theirs = client.solve(problem, settings)
    np.testing.assert_array_equal(theirs.plan.velocities, solve(problem, settings).plan.velocities)


def test_groups_are_brought_home_on_the_globe_from_a_patchy_sensor():
    pens = [{"center": [20, north], "radius": 4} for north in (6, -6)]
    body = SCENARIOS["two-pens"] | {"limits": {"max_speed": 5}}
    body["state"] = {
        "evaders": [[10, -2], [11, 2]],
        "drivers": [[2, 2], [2, -2]],
        "ids": ["n", "s"],
    }
    body["target"] = {
        "groups": [{"ids": [name], "target": pen} for name, pen in zip("ns", pens, strict=True)]
    }
    faults = {"dropout": 0.3, "shuffle": True, "positions_only": True, "measurement_noise": 0.05}
    run = simulate(Scenario.of("two", on_the_globe(body, 5.1, 52), duration=40, **faults))
    assert run.summary["finish_time"]
    assert np.diff(run.trajectory.evaders[-1, :, 1]) < -4
    marked = [one["properties"] for one in features(run)["features"]]
    assert [one["ids"] for one in marked if one["kind"] == "target"] == [("n",), ("s",)]


@pytest.mark.slow
def test_goats_are_sorted_into_two_pens():
    run = simulate(Scenario.load("two-pens"))
    kids, (x, y) = np.char.startswith(run.trajectory.ids, "kid"), run.trajectory.evaders[-1].T
    assert run.summary["finish_time"]
    assert (np.abs(x - 39.5) < 4.5).all()
    assert (np.abs(y - np.where(kids, 25, 7)) < 5).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_five_evaders_each_reach_their_own_goal_no_later_than_by_their_own_herders(seed):
    outcome = Trial("each-its-own", "open").run(SCENARIOS["each-its-own"]["model"], seed)
    assert outcome.time < outcome.peer < np.inf
