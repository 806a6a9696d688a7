"""The roll: an evader out of view is remembered, counted once, and never taken to be home."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants.formations import square
from herd_solver import Control, Horizon, Limits, Model, Problem, ProblemError, State, solve
from herd_solver.estimation.estimate import estimate
from tests.support.problems import seeds

YARD = {"center": [0, 0], "radius": 10}
CALM = Model(0, None, 0, repulsion=0.01, repulsion_range=3, friction=1)
GROUP = square(3, 3)[:6]
HERD = np.vstack([GROUP, GROUP + np.array([100, 0])])
"""Six are home, and six are out."""
VIEW, AT_HOME, AFIELD, BETWEEN = 25, [0, 15], [100, 15], [50, 15]
NAMED = pytest.mark.parametrize("named", [True, False], ids=["with ids", "without"])


def roll_calls(frames, named=True, view=VIEW, seed=0, dropout=0.0, **state):
    """Each frame is where the camera is, and where the evaders are."""
    random, memory, found = np.random.default_rng(seed), {}, []
    problem = Problem(
        State(HERD, [AT_HOME]),
        YARD,
        Horizon(1, 5, 0.1),
        CALM,
        limits=Limits(arena={"min": [-50, -50], "max": [150, 50]}),
        team=[{"view": view}],
    )
    for n, (camera, x) in enumerate(frames):
        seen = np.linalg.norm(x - camera, axis=1) < (view or np.inf)
        seen = random.permutation(np.flatnonzero(seen & (random.random(len(x)) >= dropout)))
        ids = seen.tolist() if named else None
        now = State(random.normal(x[seen], 0.05), [camera], time=n, ids=ids, **state)
        estimated = estimate(replace(problem, state=now), memory)
        ahead = np.subtract(frames[min(n + 1, len(frames) - 1)][0], camera)
        memory = json.loads(json.dumps(estimated.memory(Control(n, 1, [[ahead]]))))
        found.append(estimated.census)
    return found


def stays(*places, x=HERD):
    return [(place, x) for place in places for _ in range(8)]


@NAMED
def test_those_out_of_view_stay_on_the_roll_and_are_not_counted_twice(named):
    calls = roll_calls(stays(AFIELD, BETWEEN, AT_HOME, AT_HOME, AT_HOME, AT_HOME, AFIELD), named)
    assert calls[15].stats == {"seen": 0, "remembered": 6, "home": 0, "to_find": 0}
    assert calls[47].stats == {"seen": 6, "remembered": 6, "home": 6, "to_find": 0}
    assert (calls[-1].seen, calls[-1].remembered, calls[-1].to_find) == (6, 6, 0)
    assert not any(call.arrived or call.warnings for call in calls)


@NAMED
def test_a_group_that_is_not_where_it_was_is_to_be_found_and_then_is_known_again(named):
    moved = np.vstack([GROUP, GROUP + np.array([50, 0])])
    calls = roll_calls(stays(AFIELD, AT_HOME) + stays(AFIELD, BETWEEN, x=moved), named)
    assert (calls[23].remembered, calls[23].to_find) == (6, 6)
    assert (calls[-1].seen, calls[-1].remembered, calls[-1].to_find) == (6, 6, 0)
    assert not any(call.arrived for call in calls)


@NAMED
@pytest.mark.parametrize(("count", "arrived"), [(None, True), (6, True), (7, False)])
def test_arrived_waits_for_the_head_count(named, count, arrived):
    last = roll_calls(stays(AT_HOME), named, head_count=count)[-1]
    assert (last.arrived, last.home, last.to_find) == (arrived, 6, count == 7)


@NAMED
def test_a_count_that_is_too_low_is_warned_of_and_leaves_none_out(named):
    last = roll_calls(stays(AFIELD, BETWEEN) + stays(AT_HOME), named, head_count=4)[-1]
    assert not last.arrived
    assert [notice.code for notice in last.warnings] == ["head_count"]
    assert "more than 4" in last.warnings[0].message


@NAMED
def test_with_no_cameras_one_that_was_last_out_is_never_written_off(named):
    calls = roll_calls(stays(AT_HOME) + 8 * stays(AT_HOME, x=GROUP), named, view=None)
    assert not any(call.arrived for call in calls)
    assert calls[-1].to_find == 6
    assert "no longer planned for: 6" in calls[-1].warnings[0].message


@settings(max_examples=12)
@given(seeds, st.booleans(), st.sampled_from([0.0, 0.2]), st.sampled_from([None, 12]))
def test_wherever_the_camera_goes_it_never_says_arrived_while_one_is_out(
    seed, named, dropout, count
):
    places = np.random.default_rng(seed).uniform([-20, -20], [120, 20], (5, 2))
    frames = stays(AFIELD) + [(place, HERD) for place in places for _ in range(3)] + stays(AT_HOME)
    calls = roll_calls(frames, named, seed=seed, dropout=dropout, head_count=count)
    assert not any(call.arrived for call in calls)
    assert calls[-1].seen + calls[-1].remembered + calls[-1].to_find == 12


def test_collars_that_report_in_turn_are_all_on_the_roll_however_many():
    x = np.random.default_rng(0).normal(0, 2, (1500, 2))
    x[::3] += [60, 0]
    problem, memory = Problem(State(x, [BETWEEN]), YARD, Horizon(1, 5, 0.1), CALM), {}
    for n in range(7):
        ids = np.arange(n % 3, len(x), 3)
        now = State(x[ids], [BETWEEN], time=n, ids=ids.tolist())
        estimated = estimate(replace(problem, state=now), memory)
        memory = estimated.memory(Control(n, 1, [[[0, 0]]]))
        assert not (census := estimated.census).arrived
    assert census.seen + census.remembered == len(x)


def test_a_frame_may_be_empty_only_with_a_memory():
    problem = Problem(State([], [AT_HOME]), YARD, Horizon(1, 5, 0.1), CALM)
    with pytest.raises(ProblemError, match="evaders: is empty"):
        solve(problem)
    answer = solve(problem, memory={})
    assert not answer.arrived
    assert not answer.control.velocities.any()
    assert "No evader's place is known" in answer.warnings[0].message
