"""The estimator, in closed loop on the oracle."""

import json
import zlib
from base64 import b64decode
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from benchmarks.plants import oracle
from benchmarks.plants.fields import SHEEP, sheepdog
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop, positions
from herd_solver import (
    Control,
    Controller,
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
from herd_solver.estimation import mismatch, tracker
from herd_solver.estimation.corrections import with_range
from herd_solver.estimation.estimate import estimate

LBFGS = Settings("lbfgs")
FLOCK = State(square(4, 4, (20, 20))[:14], [[30, 8]])
HOME = 50, 38


def poor_sensor(noise, seed=0):
    random = np.random.default_rng(seed)

    def measure(state):
        x = random.permutation(state.evaders + random.normal(0, noise, state.evaders.shape))
        return State(x[random.random(len(x)) > 0.05], state.drivers, time=state.time)

    return measure


def test_the_readmes_loop_needs_no_velocities():
    state = State([(0, 0.1), (0.1, 0), (-0.1, -0.1)], [(-1, 0), (0, -1)])
    blind, sighted = (
        closed_loop(Controller([0.5, 0.5], settings=LBFGS), state, 8, sensor=sensor)
        for sensor in (positions, None)
    )
    assert np.linalg.norm(blind.x[-1].mean(axis=0) - 0.5) < 0.1
    assert blind.cost < 1.1 * sighted.cost
    assert not blind.warnings


@pytest.mark.parametrize("seed", range(2))
def test_a_noisy_shuffled_patchy_sensor_costs_little_and_raises_no_alarm(seed):
    poor = closed_loop(sheepdog(HOME), FLOCK, 20, sensor=poor_sensor(SHEEP.spacing / 6, seed))
    assert poor.cost < 1.1 * closed_loop(sheepdog(HOME), FLOCK, 20).cost
    assert not poor.warnings
    assert {answer.stats["estimator"]["evaders"] for answer in poor.answers[8:]} == {14}


@pytest.mark.slow
@pytest.mark.parametrize("factors", [(2.5, 0.5, 2), (0.4, 2, 0.5), (0.5, 0.5, 2.5), (2, 2, 2)])
def test_a_wrong_model_is_corrected(factors):
    names = "repulsion", "repulsion_range", "friction"
    plant = replace(
        SHEEP, **{n: f * getattr(SHEEP, n) for n, f in zip(names, factors, strict=True)}
    )
    learning = closed_loop(sheepdog(HOME), FLOCK, 25, plant, positions)
    assert learning.cost < 1.1 * closed_loop(sheepdog(HOME, plant), FLOCK, 25, plant).cost
    found = learning.answers[-1].stats["estimator"]["corrections"]
    assert list(found.values()) == pytest.approx([*factors, 1], rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_right_model_is_not_corrected_for_the_papers_noise(seed):
    controller, random = (
        Controller([0.5, 0.5], Horizon(1, 3), settings=LBFGS),
        np.random.default_rng(seed),
    )
    state = State(square(6), [[-1, 0], [0, -1]], np.zeros((36, 2)))
    for _ in range(4):
        answer = controller.step(state)
        assert set(answer.stats["estimator"]["corrections"].values()) == {1}
        state = rollout(state, answer.control, noise=0.5, seed=random)


def follow(problem, states):
    """The estimates for states that no plan has a part in."""
    memory = {}
    for state in states:
        found = estimate(replace(problem, state=state), memory)
        memory = found.memory(Control(state.time, 1, np.zeros((1, *state.drivers.shape))))
        memory = json.loads(json.dumps(memory))
        yield found


FREE = Problem(FLOCK, [0, 0], Horizon(0.1, 5, 0.1), Model(0, None, 0, repulsion_range=3))


def test_velocities_from_a_fast_noisy_camera_are_far_better_than_differences():
    random, v = np.random.default_rng(0), np.random.default_rng(1).normal(0, 0.5, (14, 2))
    seen = [10 * FLOCK.evaders + 0.1 * n * v + random.normal(0, 0.1, v.shape) for n in range(60)]
    *_, last = follow(FREE, (State(x, [[0, 0]], time=0.1 * n) for n, x in enumerate(seen)))
    assert (last.problem.state.velocities - v).std() < 0.1 * ((seen[-1] - seen[-2]) / 0.1).std()


@pytest.mark.parametrize("noise", [0, 0.4, 1])
def test_the_planner_is_told_how_wrong_the_positions_are(noise):
    random, model = np.random.default_rng(0), replace(FREE.model, inertia=0, friction=4, wander=1)
    true = 30 * FLOCK.evaders + random.normal(0, 0.1**0.5, (60, 14, 2)).cumsum(axis=0)
    seen = true + random.normal(0, noise, true.shape)
    states = (State(x, [[0, 0]], time=0.1 * n) for n, x in enumerate(seen))
    found = [one.problem for one in follow(replace(FREE, model=model), states)][30:]
    error = (np.array([problem.state.evaders for problem in found]) - true[30:]).std()
    told = np.mean([problem.model.wander - 1 for problem in found]) * 0.1**0.5
    assert told == pytest.approx(error, rel=0.25, abs=0.1)


def test_ids_tell_apart_evaders_that_places_cannot():
    first = State([[0, 0], [1, 0]], [[99, 99]], ids=["a", 2])
    swapped = State([[0.1, 0], [0.9, 0]], [[99, 99]], time=0.1, ids=[2.0, "a"])
    *_, last = follow(FREE, [first, swapped])
    np.testing.assert_allclose(last.problem.state.velocities, [[-9, 0], [9, 0]], atol=0.01)


def test_nothing_is_learnt_while_nothing_happens():
    rest = closed_loop(
        replace(sheepdog(HOME), limits=Limits(1e-6)), replace(FLOCK, drivers=[[99, 99]]), 30
    )
    sensor, problem = poor_sensor(0.1), Problem(FLOCK, [0, 0], Horizon(2, 30, 0.1), SHEEP)
    states = (sensor(State(rest.x[-1], [[99, 99]], time=2 * n)) for n in range(150))
    for found in follow(problem, states):
        assert not found.warnings
    assert list(found.known.stats["corrections"].values()) == pytest.approx([1] * 4, rel=0.05)


ZONED = replace(FREE.model, repulsion=0, friction=1, inertia=0, flight_distance=50, flight=1)


def pushed(plants):
    """With a driver that keeps 8 behind the herd, under each plant in turn."""
    x = square(3, 3)
    for n, plant in enumerate(plants):
        state = State(x, [[x[:, 0].min() - 8, 0]], time=n)
        yield state
        x = oracle.rollout(state, np.full((10, 1, 2), [1, 0]), 0.1, plant)[0][-1]


@pytest.mark.parametrize("given", [10, 10.5, 11])
def test_a_flight_zone_is_widened_as_far_as_the_farthest_evader_and_no_farther(given):
    model = replace(ZONED, flight_distance=given, flight_edge=0.3)
    states = list(pushed([ZONED] * 12))
    *_, last = follow(Problem(FLOCK, [0, 0], Horizon(1, 5, 0.1), model), states)
    farthest = np.linalg.norm(states[-1].evaders - states[-1].drivers, axis=1).max()
    assert last.problem.model.flight_distance == pytest.approx(farthest, rel=0.02)


@pytest.mark.parametrize("flight", [0, 0.2])
def test_a_zone_that_holds_the_whole_herd_does_not_bound_the_repulsions_range(flight):
    model = replace(ZONED, flight=flight, repulsion=0.3, repulsion_range=6)
    plants = [replace(model, repulsion_range=9)] * 12
    *_, last = follow(Problem(FLOCK, [0, 0], Horizon(1, 5, 0.1), model), pushed(plants))
    assert last.problem.model.repulsion_range == pytest.approx(9, rel=0.1)


def test_a_late_change_in_a_herd_with_no_inertia_is_learnt():
    plants = [ZONED] * 20 + [replace(ZONED, flight=0.5)] * 12
    *_, last = follow(Problem(FLOCK, [0, 0], Horizon(1, 5, 0.1), ZONED), pushed(plants))
    learnt = last.problem.model
    assert learnt.flight / learnt.friction == pytest.approx(0.5, rel=0.02)
    assert learnt.flight_distance > 25  # Not by drawing the zone's edge in to the herd.


def test_a_crowd_gets_its_velocity_from_a_small_memory():
    x = square(40, 100)
    *_, last = follow(FREE, (State(x + 0.2 * n, [[999, 0]], time=0.1 * n) for n in range(3)))
    np.testing.assert_allclose(last.problem.state.velocities, 2, atol=1e-6)
    assert len(json.dumps(last.memory(Control(0.2, 1, [[[0, 0]]])))) < 20_000


@pytest.mark.parametrize("plant", [{"repulsion": 0}, {"cohesion": 0.01, "spacing": 30}])
def test_a_herd_that_the_model_cannot_describe_is_warned_of(plant):
    run = closed_loop(sheepdog(HOME), FLOCK, 15, replace(SHEEP, **plant), positions)
    assert "herd-mpc fit" in run.warnings["model_mismatch"]


@pytest.fixture(scope="module")
def memory():
    return solve(FREE, LBFGS, memory={}).memory


def test_an_answer_has_a_memory_only_if_asked(memory):
    assert memory["version"] == 4
    assert solve(FREE, LBFGS).memory is None


@pytest.mark.parametrize(
    ("changes", "version", "code"),
    [
        ({}, 99, "memory"),
        ({}, 2, "memory"),
        ({"evaders": FLOCK.evaders + 1e4}, 4, "memory"),
        ({"time": 1e6}, 4, "memory"),
        ({"time": 0}, 4, "clock"),
        ({"time": -5}, 4, "clock"),
    ],
)
def test_a_memory_that_does_not_fit_is_warned_of(memory, changes, version, code):
    problem = replace(FREE, state=replace(FLOCK, **{"time": 0.1} | changes))
    solution = solve(problem, LBFGS, memory=memory | {"version": version})
    assert code in [warning.code for warning in solution.warnings]
    assert solution.memory["version"] == 4


@given(st.data())
def test_any_other_damage_is_refused(memory, data):
    text, place = memory["data"], data.draw(st.integers(3, len(memory["data"]) - 5))
    flipped = text[:place] + "AB"[text[place] == "A"] + text[place + 1 :]
    with suppress(zlib.error):  # Now and then that is only another way to pack the same bytes.
        assume(zlib.decompress(b64decode(flipped)) != zlib.decompress(b64decode(text)))
    texts = st.sampled_from([flipped, text[:place], text + "AAAA", "é", 5, None, [text]])
    damaged = st.one_of(
        texts.map(lambda t: memory | {"data": t}),
        st.sampled_from([{"data": text}, {"version": 4}, memory | {"more": 1}, [], "x"]),
    )
    with pytest.raises(ProblemError, match="exactly as it came"):
        estimate(FREE, data.draw(damaged))


@pytest.mark.parametrize("changes", [{"driver_push": [0.5]}, {"pull": 1e-3}, {"friction": 1.1}])
def test_what_was_learnt_of_one_model_is_not_applied_to_another(changes):
    model = replace(ZONED, pull_to=[0, 0], pull_radius=1)
    problem = Problem(FLOCK, [0, 0], Horizon(1, 5, 0.1), model)
    *states, last = pushed([replace(ZONED, flight=ZONED.flight / 2)] * 9)
    *_, found = follow(problem, states)
    learnt = found.known.stats["corrections"]
    assert learnt["push"] / learnt["friction"] < 0.7
    memory = found.memory(Control(last.time - 1, 1, [[[0, 0]]]))
    again = replace(last, evaders=last.evaders[:0], velocities=None, has_velocities=False)
    other = estimate(replace(problem, state=again, model=replace(model, **changes)), memory)
    assert set(other.known.stats["corrections"].values()) == {1}


def test_the_zones_edge_is_found_in_each_drivers_own_reach():
    """A driver with half the reach sees the edge at half the distance, and that is no change."""

    def edge(reach):
        given = replace(ZONED, flight_distance=ZONED.flight_distance / reach, driver_reach=[reach])
        given = replace(given, flight_edge=0.3 / reach)
        tame = replace(ZONED, flight_distance=9, flight_edge=0.3)
        states = pushed([replace(ZONED, flight_edge=0.3)] * 4 + [tame] * 4)
        *_, last = follow(Problem(FLOCK, [0, 0], Horizon(1, 5, 0.1), given), states)
        return last.problem.model.flight_distance * reach

    assert edge(1) < ZONED.flight_distance / 2
    assert edge(0.5) == pytest.approx(edge(1), rel=0.2)


@pytest.mark.parametrize(("factor", "warned"), [(0.2, False), (0.1, True), (4, True)])
def test_a_range_is_a_mismatch_only_at_the_end_of_what_can_be_corrected(factor, warned):
    learnt = with_range(tracker.first(FREE).filter_state, np.log(factor))
    assert bool(mismatch.sign(learnt)) == warned
