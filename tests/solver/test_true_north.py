"""On the globe, every velocity is east and north where its owner is. pyproj's geodesics judge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from herd_client import Scenario, simulate
from herd_solver import Control, Cost, Horizon, Limits, Model, Problem, State, rollout, solve

EARTH = Geod(ellps="WGS84")
HERD = (170.0, -45.0)


def gone(place, bearing, metres):
    return EARTH.fwd(*place, bearing, metres)[:2]


def apart(one, other):
    return EARTH.inv(*one, *other)[2]


@pytest.mark.parametrize("km", [2, 20, 150])
def test_a_driver_that_is_sent_north_follows_its_meridian(km):
    driver = gone(HERD, 90, 1000 * km)
    north = Control(0, 0.1, np.tile([0.0, 10.0], (1000, 1, 1)))
    end = rollout(State([HERD], [driver]), north, frame="lonlat")
    assert apart(end.drivers[0], gone(driver, 0, 1000)) < 1e-4


def test_a_driver_that_is_sent_east_keeps_its_latitude():
    east = Control(0, 0.1, np.tile([30.0, 0.0, 1.0], (1000, 1, 1)))
    end = rollout(State([(*HERD, 0)], [(*gone(HERD, 0, 500), 5)]), east, frame="lonlat")
    assert end.drivers[0, 1:] == pytest.approx([gone(HERD, 0, 500)[1], 105], abs=1e-7)


def test_an_evader_that_coasts_north_follows_its_meridian():
    far = gone(HERD, 90, 150e3)
    state = State([HERD, far], [gone(HERD, 0, 500)], [[0, 0], [0, 10]])
    alone = Model(alignment=0, cohesion=0, friction=0)
    end = rollout(state, Control(0, 0.1, np.zeros((100, 1, 2))), alone, frame="lonlat")
    assert apart(end.evaders[1], gone(far, 0, 100)) < 0.02
    assert end.velocities[1] == pytest.approx([0, 10], abs=1e-4)


@pytest.mark.parametrize("shape", ["ball", "polygon"])
def test_a_zone_that_moves_north_follows_its_meridian(shape):
    far = gone(HERD, 90, 150e3)
    corners = [gone(far, bearing, 10) for bearing in (0, 120, 240)]
    zone = {"center": far, "radius": 5} if shape == "ball" else {"vertices": corners}
    limits = Limits(keep_out=[zone | {"velocity": [0, 2]}])
    problem = Problem(State([HERD], [gone(HERD, 0, 5)]), HERD, limits=limits, frame="lonlat")
    [later] = problem.limits_after(50).keep_out
    [planned] = problem.flat.limits.after(50).keep_out
    middle = later.center if shape == "ball" else later.vertices.mean(axis=0)
    assert apart(middle, gone(far, 0, 100)) < 0.02
    assert apart(problem.globe.curved(planned.center), gone(far, 0, 100)) < 0.02
    assert later.velocity == pytest.approx([0, 2], abs=1e-4)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.floats(-180, 180),
    st.floats(-89, 89),
    st.floats(0, 360),
    st.floats(0, 190e3),
    st.floats(0, 360),
)
def test_a_velocity_on_the_plane_points_where_its_bearing_leads(east, north, way, metres, bearing):
    driver = gone((east, north), way, metres)
    velocity = np.array([[np.sin(np.radians(bearing)), np.cos(np.radians(bearing))]])
    state = State([(east, north)], [driver], driver_velocities=velocity)
    problem = Problem(state, (east, north), frame="lonlat")
    move = (
        problem.globe.projected(np.array([gone(driver, bearing, 1)])) - problem.flat.state.drivers
    )
    np.testing.assert_allclose(problem.flat.state.driver_velocities, move, atol=2e-4)
    np.testing.assert_allclose(problem.to_plane(velocity), move, atol=2e-4)
    np.testing.assert_allclose(problem.from_plane(move), velocity, atol=2e-4)


def test_a_simulated_driver_flies_to_true_north_within_its_limits():
    start = gone(HERD, 90, 150e3)
    body = {
        "frame": "lonlat",
        "state": {"evaders": [[*HERD]], "drivers": [[*start]]},
        "target": [*gone(start, 45, 100)],
        "horizon": {"tau": 1, "length": 10, "dt": 0.25},
        "cost": {"herd": 0, "driver": 1, "effort": 1},
        "limits": {"max_speed": 10, "max_acceleration": 2},
        "solver": {"method": "lbfgs"},
    }
    scenario = Scenario.of("", body, duration=8)
    run = simulate(scenario, policy=lambda state: [[0, 10]])
    end = scenario.problem.globe.curved(run.trajectory.drivers[-1, 0])
    assert apart(end, gone(start, 0, 80)) < 0.02
    assert max(simulate(scenario).summary["violations"].values()) < 1e-9


def test_a_far_driver_is_sent_to_true_north_after_what_it_is_committed_to():
    """The herd sets the plane's centre, 150 km away. Only the driver's own place has a cost."""
    start = gone(HERD, 90, 150e3)
    target = gone(start, 0, 220)
    cost, horizon = Cost(herd=0, driver=1, effort=1), Horizon(tau=1, length=10, dt=0.25)
    problem = Problem(State([HERD], [start]), target, horizon, cost=cost, frame="lonlat")
    committed = Control(0, 0.5, np.tile([0.0, 20.0], (20, 1, 1)))
    answer = solve(problem, {"method": "lbfgs"}, committed=committed)
    assert answer.plan.moves(10, 20)[0] == pytest.approx([0, 20], abs=0.1)
