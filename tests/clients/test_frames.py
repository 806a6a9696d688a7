"""Between two plans no sighting is lost, no animal is counted twice, and ghosts do not pile up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st

from herd_client.robot.frames import Frames
from herd_solver import Controller, Problem, Settings, State

CATTLE = {"alignment": 0, "cohesion": 0, "repulsion": 0, "friction": 0.18}
CATTLE |= {"flight_distance": 40, "flight": 0.28}
MOB = np.random.default_rng(0).normal(0, 8, (12, 2))
FAR, VIEW = [[0.0, 500]], 60


def merged(states, view=None, planned=0, **task):
    frames, newest = Frames(), None
    for state in states:
        horizon, team = {"tau": 5, "length": 50, "dt": 0.5}, [{"max_speed": 12, "view": view}]
        problem = Problem(state, state.drivers[0], horizon, CATTLE, team=team, **task)
        is_newest = newest is None or state.time > newest.time
        frames, newest = frames.with_frame(problem, is_newest, 0), state if is_newest else newest
    return frames.added_to(newest, planned)


def gaps(these, those):
    return np.linalg.norm(np.asarray(these)[:, None] - those, axis=-1)


@seeded(0)
@settings(max_examples=15, deadline=None, database=None)
@given(
    seed=st.integers(0, 10_000),
    named=st.booleans(),
    noise=st.sampled_from([0, 0.3, 1]),
    dropout=st.sampled_from([0, 0.2]),
    rate=st.sampled_from([2, 10]),
)
def test_a_camera_that_sweeps_past_gives_each_animal_once(seed, named, noise, dropout, rate):
    random, states, last_seen = np.random.default_rng(seed), [], {}
    herd, walk = random.normal(0, 10, (12, 2)), random.normal(0, 0.5, 2)
    for time in np.arange(0, 20, 1 / rate):
        x, drone = herd + time * walk, np.array([[12 * time - 110, 0]])
        seen = np.flatnonzero((gaps(x, drone)[:, 0] < VIEW) & (random.random(12) >= dropout))
        seen = random.permutation(seen)
        last_seen |= dict.fromkeys(seen.tolist(), time)
        ids = seen if named and len(seen) else None
        states.append(State(random.normal(x[seen], noise), drone, time=time, ids=ids))
    state = merged(states, VIEW)
    # With no ids, one that is missed just as a neighbour comes into view passes for that neighbour.
    assert 12 - 2 * (dropout > 0 and not named) <= len(state.evaders) <= 12
    truth = herd[:, None] + state.measured_at[:, None] * walk
    assert np.linalg.norm(truth - state.evaders, axis=-1).min(axis=0).max() <= 5 * noise + 1e-9
    if named:
        assert dict(zip(map(int, state.ids), state.measured_at, strict=True)) == last_seen


@pytest.mark.parametrize("view", [None, 1000])
@pytest.mark.parametrize(("noise", "ghosts", "speed"), [(0, 0, 0), (3, 0, 2), (0.3, 0.5, 2)])
def test_a_sensor_that_sees_the_whole_herd_gives_its_newest_frame(view, noise, ghosts, speed):
    random, states = np.random.default_rng(1), []
    for time in np.arange(50) / 10:
        false = random.uniform(-100, 100, (random.poisson(ghosts), 2))
        x = np.vstack([random.normal(MOB + speed * time, noise), false])
        states.append(State(random.permutation(x), FAR, time=time))
    assert merged(states, view) is states[-1]


def test_collars_that_report_in_turn_are_all_there_with_their_own_times():
    states = [State(MOB[[n]], FAR, time=n / 4, ids=[n], measured_at=[n / 4 - 1]) for n in range(12)]
    state = merged(states)
    order = np.argsort([int(name) for name in state.ids])
    np.testing.assert_array_equal(state.evaders[order], MOB)
    np.testing.assert_array_equal(state.measured_at[order], np.arange(12) / 4 - 1)
    assert sorted(merged(states, planned=9).ids) == ["10", "11", "9"]


@pytest.mark.parametrize("lag", [0, 0.1, 0.35])
def test_two_cameras_with_frames_of_their_own_add_up_though_one_lags(lag):
    pairs = (
        (State(MOB, FAR, time=n / 5), State(MOB + 200, FAR, time=n / 5 - lag)) for n in range(9)
    )
    state = merged(state for pair in pairs for state in pair)
    assert len(state.evaders) == 24
    assert gaps([*MOB, *MOB + 200], state.evaders).min(axis=1).max() == 0


@pytest.mark.parametrize("view", [None, 1000])
def test_one_frame_is_enough_from_a_sensor_that_has_no_ghosts(view):
    states = [State([*MOB, *[[90, 0]] * (n == 4)], FAR, time=n / 10) for n in range(20)]
    assert len(merged(states, view).evaders) == 13


def test_on_the_globe_places_are_compared_in_metres():
    here = np.array([147.0, -35.0])
    mobs = here + MOB / 1e5, here + (MOB + 300) / 1e5
    states = [State(mobs[n // 5], [here], time=n / 10) for n in range(10)]
    assert len(merged(states, frame="lonlat").evaders) == 24


@pytest.mark.parametrize("view", [None, 1000])
def test_ghosts_with_ids_do_not_pile_up_and_a_slow_collar_is_kept_among_them(view):
    def frame(n):
        extra = "collar" if n in (3, 25) else f"ghost {n}"
        return State([*MOB, [90, n]], FAR, time=n / 10, ids=[*range(12), extra])

    state = merged(map(frame, range(40)), view, planned=20)
    assert set(state.ids) == {*map(str, range(12)), "collar", "ghost 39"}


@pytest.mark.parametrize("named", [False, True])
def test_a_mob_that_is_out_of_view_again_by_the_next_plan_stays_on_the_roll(named):
    def frame(time):
        drone = np.array([[30 * (time - 7.5), 0]])
        seen = np.flatnonzero(gaps(MOB, drone)[:, 0] < 40)
        return State(MOB[seen], drone, time=time, ids=seen if named else None)

    team, horizon = [{"max_speed": 30, "view": 40}], {"tau": 5, "length": 50, "dt": 0.5}
    controller = Controller([0, -300], horizon, CATTLE, settings=Settings("lbfgs"), team=team)
    for end in 5, 10, 15, 20:
        answer = controller.step(merged(map(frame, np.linspace(end - 4.9, end, 50)), view=40))
    assert answer.stats["roll"]["remembered"] == 12
