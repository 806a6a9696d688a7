"""The problem's types: what they accept, and how they refuse."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from herd_solver import (
    Arena,
    Ball,
    Control,
    Cost,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    ProblemError,
    Settings,
    State,
    Target,
)
from tests.support.problems import seeds

FLAT, SOLID = State([[0, 0]], [[1, 1]]), State([[0, 0, 0]], [[1, 1, 1]])
STAR = [[np.cos(a), np.sin(a)] for a in 4 * np.pi / 5 * np.arange(5)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: State([[0, 0], [1]], [[0, 0]]), "state.evaders: provided uneven rows"),
        (lambda: State([[]], [[0, 0]]), "state.evaders: provided the shape"),
        (lambda: State([[0, np.nan]], [[0, 0]]), "state.evaders: provided nan at [0, 1]"),
        (lambda: State([[0, 0]], [[0, 0, 0]]), "state.drivers: provided 3 coordinates, expected 2"),
        (lambda: State([[0, 0]], [[0, 0]], [[0, 0]] * 2), "state.velocities: provided the shape"),
        (lambda: Problem(FLAT, [0, 0, 0]), "target: provided 3 coordinates, expected 2"),
        (lambda: Target([1, 1], [[0, 0]] * 2), "target.times: expected each time to be later"),
        (lambda: Target([1, 2], [[0, 0]]), "target.points: provided 1 points, expected 2"),
        (lambda: Horizon(tau=4), "horizon.tau: provided 4, expected at most the length 3"),
        (lambda: Horizon(dt=0), "horizon.dt: provided 0, expected a positive number"),
        (lambda: Model(friction=-1), "model.friction: provided -1"),
        (lambda: Cost(herd="1"), "cost.herd: provided a str"),
        (lambda: Settings("newton"), "solver.method: expected one of ipopt, lbfgs, gd"),
        (lambda: Settings(seed=-1), "solver.seed: expected an integer from 0"),
        (lambda: Arena([0, 0], [1, 0]), "limits.arena: is empty"),
        (lambda: Ball([0, 0], 0), "radius: provided 0"),
        (lambda: Polygon([[0, 0], [2, 2], [2, 0], [0, 2]]), "crosses itself at (1, 1)"),
        (lambda: Polygon(STAR), "crosses itself at"),
        (lambda: Polygon([[0, 0], [1, 1], [2, 2]]), "on one line"),
        (lambda: Polygon([[0, 0], [1, 1], [0, 0]]), "at least 3 different vertices"),
        (
            lambda: Problem(SOLID, [0, 0, 0], limits=Limits(keep_out=[Polygon(np.eye(3)[:, :2])])),
            "limits.keep_out.0.vertices: polygons are 2-D only",
        ),
    ],
)
def test_bad_values_are_refused_by_name(build, message):
    with pytest.raises(ProblemError) as refused:
        build()
    assert message in str(pickle.loads(pickle.dumps(refused.value)))


def test_a_polygon_may_be_clockwise_closed_and_have_points_along_its_edges():
    drawn = Polygon(np.array([[0, 0], [0, 1], [1, 1], [1, 0.3], [1, 0], [0, 0]]) + 5e6)
    assert (drawn.vertices - 5e6).tolist() == [[1, 0], [1, 1], [0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("tau", "dt", "steps"),
    [(0.3, 0.1, 3), (0.07, 0.01, 7), (1.5, float(np.float32(0.01)), 150), (0.25, 0.1, 3)],
)
def test_tau_is_covered_by_whole_steps(tau, dt, steps):
    assert Horizon(tau, 3, dt).control_steps == steps


def test_a_target_moves_linearly_and_is_held_outside():
    target = Target([1, 3], [[0, 0], [2, 4]])
    assert target.at([0, 2, 9]).tolist() == [[0, 0], [1, 2], [2, 4]]


def test_a_state_does_not_change_with_the_callers_array():
    evaders = np.zeros((1, 2))
    state = State(evaders, [[1, 1]])
    evaders += 1
    assert not state.evaders.any()


@given(seeds, st.floats(0.01, 0.5), st.floats(0, 1))
def test_a_window_keeps_the_displacement_and_the_top_speed(seed, dt, lead):
    control = Control(5, 0.1, np.random.default_rng(seed).normal(size=(7, 2, 3)))
    window = control.window(5 - lead, int(2 / dt) + 1, dt)
    np.testing.assert_allclose(
        dt * window.velocities.sum(0), 0.1 * control.velocities.sum(0), atol=1e-8
    )
    speeds = [np.linalg.norm(c.velocities, axis=-1).max() for c in (window, control)]
    assert speeds[0] <= speeds[1] * (1 + 1e-12)


def test_a_window_in_unix_time_is_an_exact_shift():
    control = Control(1.8e9, 0.01, np.random.default_rng(0).normal(size=(300, 1, 2)))
    shifted = control.window(1.8e9 + 0.07, 300).velocities
    np.testing.assert_array_equal(shifted[:293], control.velocities[7:])
    assert not shifted[293:].any()
