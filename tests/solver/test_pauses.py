"""After a pause, `max_acceleration` counts from what the drivers really do."""

import numpy as np
import pytest

from herd_solver import Controller, Horizon, Problem, Settings, State, solve

HERD = np.random.default_rng(0).normal(0, 8, (12, 2)) + np.array([400, 0])
START, TAU, MOST = np.array([[900.0, 20], [900, -20]]), 5, 3
TASK = {
    "target": {"center": [0, 0], "radius": 40},
    "horizon": Horizon(TAU, 100, 0.5),
    "model": {"alignment": 0, "cohesion": 0, "repulsion": 0, "friction": 0.18}
    | {"flight_distance": 40, "flight": 0.28},
    "cost": {"effort": "auto"},
    "team": [{"name": name, "max_speed": 12, "max_acceleration": MOST} for name in "ab"],
}


def by_controller(**more):
    controller = Controller(**TASK, settings=Settings("lbfgs"), **more)
    return controller.step


def by_memory():
    last = None

    def step(state):
        nonlocal last
        earlier = {"warm_start": last.plan, "memory": last.memory} if last else {"memory": {}}
        last = solve(Problem(state, **TASK), Settings("lbfgs"), **earlier)
        return last

    return step


LOOPS = [by_controller, lambda: by_controller(memory=None), by_memory]


def under_way(step):
    """The drivers' places at 2 τ, and the plan that they then have."""
    y = START
    for time in 0, TAU:
        y = y + step(State(HERD, y, time=time)).plan.moves(time, time + TAU)
    plan = step(State(HERD, y, time=2 * TAU)).plan
    assert np.linalg.norm(plan.velocities[0], axis=1).min() > 2 * MOST
    return y, plan


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize(("flown", "pause"), [(0, 5), (0, 9), (5, 10), (5, 20), (0, 300)])
def test_drivers_that_were_stopped_start_from_rest(loop, flown, pause):
    y, plan = under_way(step := loop())
    y = y + plan.moves(2 * TAU, 2 * TAU + flown)
    control = step(State(HERD, y, time=2 * TAU + pause)).control
    assert np.linalg.norm(control.velocities[0], axis=1).max() <= MOST * control.dt + 1e-6


@pytest.mark.parametrize("loop", LOOPS)
def test_a_driver_that_flew_on_keeps_its_speed_beside_one_that_stopped(loop):
    y, plan = under_way(step := loop())
    y = y + plan.moves(2 * TAU, 4 * TAU) * [[1], [0]]
    control = step(State(HERD, y, time=4 * TAU)).control
    moving = plan.window(4 * TAU - plan.dt, 1).velocities[0] * [[1], [0]]
    assert np.linalg.norm(moving[0]) > 2 * MOST
    changes = np.linalg.norm(control.velocities[0] - moving, axis=1)
    assert changes.max() <= MOST * control.dt + 1e-5


def test_under_a_delay_they_are_not_taken_to_fly_until_the_answer_comes():
    y, _ = under_way(step := by_controller(delay=1))
    control = step(State(HERD, y, time=6 * TAU)).control
    assert np.linalg.norm(control.velocities[0], axis=1).max() <= MOST * control.dt + 1e-6
