"""The tracker believes no single detection, and the drivers are measured too."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plants.formations import square
from herd_solver import (
    Control,
    Horizon,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
    solve,
)
from herd_solver.estimation.actuation import Actuation
from herd_solver.estimation.cameras import CARRIED
from herd_solver.estimation.estimate import estimate
from tests.support.problems import seeds

HERD, PACE, FAR = square(3, 3), np.array([0.8, 0.3]), [[99.0, 99.0]]
NAMES = list("abcdefghi")
FREE = Problem(State(HERD, FAR), [0, 0], Horizon(1, 5, 0.1), Model(0, None, 0, repulsion_range=3))


def follow(scan, count=20, seed=0, problem=FREE):
    """Of a herd that walks on. `scan(n, x)` gives what is seen of it, as arguments of a state."""
    random, memory, found = np.random.default_rng(seed), {}, []
    for n in range(count):
        seen = {"drivers": FAR} | scan(n, random.normal(HERD + n * PACE, 0.05))
        found.append(estimate(replace(problem, state=State(**seen, time=n)), memory))
        still = Control(n, 1, np.zeros((1, len(seen["drivers"]), 2)))
        memory = json.loads(json.dumps(found[-1].memory(still)))
    return found


def error(found, n):
    """The farthest that a true evader is from any estimate, or an estimate from any evader."""
    gaps = np.linalg.norm(found[n].problem.state.evaders[:, None] - HERD - n * PACE, axis=-1)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def said(found):
    return {notice.code: notice.message for one in found for notice in one.warnings}


def test_a_sound_sensor_raises_no_warning():
    found = follow(lambda n, x: {"evaders": x})
    assert not said(found)
    assert error(found, 19) < 0.2


@given(seeds)
def test_ghosts_never_become_evaders(seed):
    random = np.random.default_rng(seed)
    ghosts = [random.uniform(-200, -20, (2 * (n > 1), 2)) for n in range(14)]
    found = follow(lambda n, x: {"evaders": np.vstack([ghosts[n], x])}, 14, seed)
    assert {one.known.stats["evaders"] for one in found} == {9}
    assert "set aside" in said(found)["sensor"]


def test_a_newcomer_is_confirmed_by_its_third_fix():
    found = follow(lambda n, x: {"evaders": np.vstack([x, x[: int(n >= 6)] - 20])}, 10)
    assert [one.known.stats["evaders"] for one in found[5:]] == [9, 9, 9, 10, 10]


def test_a_driver_among_the_detections_is_no_evader():
    def scan(n, x):
        driver = [[-5, 0] + n * PACE]
        return {"evaders": np.vstack([x, np.add(driver, 0.1)]), "drivers": driver}

    found = follow(scan, problem=replace(FREE, model=replace(FREE.model, repulsion=0)))
    assert {one.known.stats["evaders"] for one in found} == {9}


@given(st.sampled_from([6, 20, 200]), st.integers(3, 12), st.booleans())
def test_a_jump_moves_no_evader_and_teaches_nothing(size, when, named):
    def scan(n, x):
        x[2] += [0.6 * size * (n == when), -0.8 * size * (n == when)]
        return {"evaders": x, "ids": NAMES if named else None}

    found = follow(scan, 15)
    assert max(error(found, n) for n in range(3, 15)) < 0.5
    assert max(one.known.stats["surprise"] for one in found[3:]) < 0.2
    assert not said(found)


def test_collars_that_report_in_turn_make_one_herd():
    found = follow(lambda n, x: {"evaders": x[n % 3 :: 3], "ids": NAMES[n % 3 :: 3]}, 40)
    assert not said(found)
    assert {one.known.stats["evaders"] for one in found[2:]} == {9}
    assert error(found, 39) < 0.3


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_a_repeated_fix_is_no_news(timed, named):
    held, times = HERD.copy(), np.zeros(9)

    def scan(n, x):
        due = slice(n % 3, None, 3) if n > 1 else slice(None)
        held[due], times[due] = x[due], n
        extras = {"ids": NAMES if named else None, "measured_at": times if timed else None}
        return {"evaders": held.copy()} | extras

    found = follow(scan)
    assert error(found, 19) < 0.3
    assert ("measured_at" in said(found).get("sensor", "")) == (not timed)


def test_a_late_fix_is_moved_on_to_the_present():
    def scan(n, x):
        late = 0.9 * (n > 3)
        return {"evaders": x - late * PACE, "measured_at": [n - late] * 9}

    assert error(follow(scan), 19) < 0.2


def test_a_herd_that_stops_dead_is_believed():
    zoned = replace(FREE, model=replace(FREE.model, flight_distance=5, flight=1, friction=0.01))
    found = follow(lambda n, x: {"evaders": HERD + min(n, 5) * PACE}, 12, problem=zoned)
    np.testing.assert_allclose(found[-1].problem.state.evaders, HERD + 5 * PACE, atol=0.1)


def test_the_unseen_go_with_the_herd_within_a_growing_margin_until_they_are_missing():
    found = follow(lambda n, x: {"evaders": x[: 9 if n < 5 else 5]}, CARRIED + 7)
    assert error(found, 15) < 2
    margins = [one.known.radii.max() for one in found[4:12]]
    assert margins[0] == 0 < margins[3] < margins[-1]
    assert "4 evaders have been unseen" in said(found[:15])["sensor"]
    assert [one.known.stats["evaders"] for one in found[-3:]] == [9, 5, 5]
    census = found[-1].census
    assert census.to_find == 4
    assert "no longer planned for: 4" in census.warnings[0].message


@pytest.mark.parametrize(
    ("times", "memory", "says"),
    [([0] * 9, None, "needs `memory`"), ([0], {}, "one an evader"), ([1e9] * 9, {}, "same clock")],
)
def test_times_that_make_no_sense_are_refused(times, memory, says):
    with pytest.raises(ProblemError, match=f"state.measured_at: .*{says}"):
        solve(replace(FREE, state=State(HERD, FAR, measured_at=times)), memory=memory)


@given(seeds, st.sampled_from([0, 0.2, 0.7]), st.sampled_from([0, 1.2]))
def test_a_drivers_lag_and_drift_are_found(seed, lag, wind):
    random, following, v = np.random.default_rng(seed), Actuation.first(np.zeros((1, 2))), 0.0
    for order in random.uniform(-4, 4, (8, 1, 2)):
        move = 0.0
        for _ in range(200):
            v = v + (np.add(order, [0, wind]) - v) * (-np.expm1(-0.005 / lag) if lag else 1.0)
            move = move + 0.005 * v
        following = following.after(Control(0, 1, [order]), move, 1, 3, 0.9)
    assert following.lag(1, 3) == pytest.approx([lag])
    np.testing.assert_allclose(following.drift(1, 3), [[0, wind]], atol=0.15)
    assert not following.dead.any()


def test_a_dead_driver_is_named_kept_clear_of_and_taken_back():
    problem = replace(
        FREE, target=[30, 0], model=Model(0, repulsion_range=3), limits=Limits(3, separation=2)
    )
    y, memory, answers = np.array([[-12.0, 0], [-20, 0]]), {}, []
    for n in range(7):
        y[0, 1] += 2 * (n == 6)
        answers.append(
            solve(replace(problem, state=State(HERD, y, time=n)), Settings("lbfgs"), memory=memory)
        )
        control, memory = answers[-1].control, answers[-1].memory
        if n in (3, 4):
            [notice] = (one for one in answers[-1].warnings if one.code == "driver")
            assert notice.message.startswith("state.drivers[0] does not move")
            assert not control.velocities[:, 0].any()
            path = y[1] + control.dt * answers[-1].plan.velocities[:, 1].cumsum(axis=0)
            assert np.linalg.norm(path - y[0], axis=1).min() >= 2
        y[1] += control.dt * control.velocities[:, 1].sum(axis=0)
    assert answers[-1].control.velocities[:, 0].any()
