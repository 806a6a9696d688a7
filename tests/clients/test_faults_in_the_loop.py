"""Faulty sensors and vehicles, in `simulate` and under the pilot."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plants import oracle
from benchmarks.trials.faults import FAULTS, Fault
from benchmarks.trials.flight import fly
from herd_client import Scenario, simulate
from herd_client.robot.barrier import barred
from herd_service.wire.errors import RefusalError
from herd_solver import Arena, Ball, Control, Limits, Polygon
from tests.support.problems import seeds


def seen(**faults):
    states = []
    policy = lambda state: (states.append(state), np.ones((3, 2)))[1]  # noqa: E731
    return simulate(Scenario.load("pen", duration=2, **faults), policy=policy), states


def test_each_fault_of_the_sensor_can_be_rehearsed():
    assert np.mean([len(s.evaders) for s in seen(ghosts=2)[1]]) == pytest.approx(14, abs=0.8)
    assert np.abs([s.evaders for s in seen(jumps=0.05)[1]]).max() > 100
    [first, *_] = seen(drivers_seen=2)[1]
    np.testing.assert_array_equal(first.evaders[12:], first.drivers[:2])
    assert [s.ids[:2] for s in seen(in_turn=3)[1][:2]] == [("0", "3"), ("1", "4")]
    states = seen(in_turn=3, repeat_fixes="timed")[1]
    same = (states[5].evaders == states[4].evaders).all(axis=1)
    np.testing.assert_array_equal(same, states[5].measured_at < states[5].time)
    assert same.sum() == 8
    sizes = [len(s.evaders) for s in seen(hidden=0.5, fault_times=[1, 9])[1]]
    assert (sizes[0], sizes[-1]) == (12, 6)


def test_each_fault_of_a_vehicle_can_be_rehearsed():
    y = seen(lag=0.5, wind=[0, 1], dead_driver=1, fault_times=[1, 9])[0].trajectory.drivers
    made = [t - 0.5 * (1 - np.exp(-t / 0.5)) for t in (2, 1, 2)]
    np.testing.assert_allclose(y[-1] - y[0], np.outer(made, [1, 2]), atol=0.08)


@pytest.mark.parametrize("fault", [{"dead_driver": 3}, {"wind": [1]}])
def test_a_fault_that_does_not_fit_is_refused(fault):
    with pytest.raises(RefusalError, match=f"simulation.{next(iter(fault))}"):
        Scenario.load("pen", **fault)


@given(seeds, st.sampled_from([0.0, 0.5]))
def test_no_order_takes_a_driver_through_a_limit(seed, lag):
    random, tick = np.random.default_rng(seed), 0.04
    arena = Arena(vertices=[[0, 0], [30, 0], [30, 20], [18, 12], [0, 20]])
    zones = [Ball([8, 6], 2), Polygon([[20, 3], [20.2, 3], [20.2, 8], [20, 8]])]
    limits = Limits(5, arena=arena, keep_out=zones, separation=3, max_acceleration=3)
    y, (u, v) = [np.array([[3.0, 10], [14, 5], [25, 8]])], np.zeros((2, 3, 2))

    def eased(wanted):
        return Control(0, tick, [wanted]).eased(u, 3).velocities[0]

    for goal in np.repeat(random.uniform(-5, 35, (2, 2)), 100, axis=0):
        wanted = 5 * (goal - y[-1]) / np.linalg.norm(goal - y[-1], axis=1, keepdims=True)
        u = eased(barred(eased(wanted), y[-1], v, np.full(3, lag), limits, (v[:0], v[:0])))
        v = v + (u - v) * (-np.expm1(-tick / lag) if lag else 1)
        y.append(y[-1] + tick * v)
    assert oracle.depth(limits, np.array(y), "drivers").max() < 0.2
    assert np.linalg.norm(y - np.roll(y, 1, axis=1), axis=-1).min() > 2.8
    assert np.linalg.norm(np.diff(y, axis=0), axis=-1).sum() > 10


@pytest.mark.parametrize("jump", [-30, 30])
def test_the_pilot_brakes_when_its_clock_jumps_says_so_and_starts_afresh(jump):
    scenario = Fault("model", "pen", "no fault").scenario(0)
    scenario = replace(scenario, simulation=scenario.simulation.model_copy(update={"duration": 8}))
    flight = fly(scenario, clock=lambda time: 100 + time + jump * (time > 5))[1]
    assert flight.reasons[np.searchsorted(flight.times, 5.1)].startswith(
        "The clock has jumped 30 s"
    )
    assert flight.reasons[-1] is None
    assert np.abs(flight.drivers[-1] - flight.drivers[-10]).max() > 0.1
    assert not any(flight.codes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        Fault("model", "pen", "a dead driver", piloted=True),
        Fault("model", "pen", "wind", piloted=True),
        Fault("jadhav", "gate, two quadrotors", "a stiff breeze", piloted=True),
    ],
    ids=lambda fault: fault.name,
)
def test_under_the_pilot_the_limits_hold_for_the_vehicles(fault):
    outcome = fault.run(0)
    assert outcome.clean
    assert not outcome.broken


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1002, 1003, 1015])
def test_drivers_that_the_wind_blows_towards_the_herd_turn_away_in_time(seed):
    assert Fault("model", "pen", "wind").run(seed).clean


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_the_herd_gets_home_in_spite_of(name):
    outcome = Fault("model", "pen", name).run(0)
    assert outcome.clean
    assert not outcome.broken
    assert outcome.time < 1.6 * outcome.peer
    assert "memory" not in " ".join(outcome.alarms)
