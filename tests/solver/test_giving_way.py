"""No applied control breaks `min_distance` in the prediction when braking would keep it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import oracle
from herd_solver import (
    Ball,
    Control,
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Problem,
    Settings,
    State,
    rollout,
    solve,
    trace,
)

GOATS = Model(
    alignment=0,
    cohesion=0,
    repulsion=0,
    friction=1.5,
    flight_distance=4,
    flight_edge=0.8,
    flight=2.5,
)
SHEEP = Model(alignment=1.6, cohesion=0.27, spacing=2, softening=0.7, repulsion=0.9, friction=0.2)
LBFGS, HURRIED = Settings("lbfgs"), Settings("lbfgs", deadline_ms=1e-3)
AUTO = Cost(effort="auto")


def nearest(state, control, model):
    """For each driver, to any evader, between the steps too, by the NumPy oracle."""
    x, _, y = oracle.rollout(state, control.velocities, control.dt, model)
    gaps = np.linalg.norm(oracle.finer(x)[:, :, None] - oracle.finer(y)[:, None], axis=-1)
    return gaps.min(axis=(0, 1))


def among_goats(seed, count, half_width, drivers):
    herd = np.random.default_rng(seed).uniform(-half_width, half_width, (count, 2))
    return State(herd[np.linalg.norm(herd[:, None] - drivers, axis=-1).min(axis=1) > 4], drivers)


def dash(velocities, steps=40, dt=0.1):
    return Control(0, dt, np.tile(np.array(velocities, float), (steps, 1, 1)))


@pytest.mark.parametrize("solver", [LBFGS, HURRIED])
def test_it_holds_for_evaders_that_the_planner_leaves_out(solver):
    state, limits = among_goats(0, 1000, 50, [[20.0, 0]]), Limits(5, min_distance=2)
    answer = solve(
        Problem(state, Ball((0, 0), 15), Horizon(4, 20, 0.1), GOATS, AUTO, limits), solver
    )
    motion = trace(state, answer.control, GOATS)
    assert np.linalg.norm(motion.evaders - motion.drivers, axis=-1).min() >= 2
    assert solver is HURRIED or np.linalg.norm(motion.drivers[-1] - motion.drivers[0]) > 1


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10_000),
    model=st.sampled_from([GOATS, replace(SHEEP, repulsion_range=3.5)]),
    count=st.sampled_from([1, 12, 150]),
    drivers=st.integers(1, 3),
    acceleration=st.sampled_from([None, 3.0]),
    delay=st.sampled_from([0, 3]),
)
def test_a_dash_at_the_herd_keeps_the_distance_if_braking_would(
    seed, model, count, drivers, acceleration, delay
):
    random, width = np.random.default_rng(seed), 2 + count**0.5
    turns = 2 * np.pi * (random.random() + np.arange(drivers) / drivers)
    inwards = -np.column_stack([np.cos(turns), np.sin(turns)])
    x, v = random.uniform(-width, width, (count, 2)), random.normal(0, 0.5, (count, 2))
    moving = inwards * random.uniform(0, 3, (drivers, 1))
    state = State(x, -inwards * (width + random.uniform(2, 6)), v, driver_velocities=moving)
    least = random.uniform(1, 2.5, drivers)
    limits = Limits(5, separation=1, max_acceleration=acceleration)
    team = [{"min_distance": own} for own in least]
    problem = Problem(state, [40, 0], Horizon(2, 4, 0.1), model, AUTO, limits, team=team)
    committed = dash(moving, delay) if delay else None
    answer = solve(problem, HURRIED, warm_start=dash(5 * inwards), committed=committed)

    start = rollout(state, committed, model) if delay else state
    braking = dash(0 * moving, 20).eased(moving, acceleration)
    kept = nearest(start, braking, model) >= least
    assert (nearest(start, answer.control, model) >= least - 1e-6)[kept].all()
    y = trace(start, answer.plan, model).drivers
    assert not oracle.broken_by_drivers(replace(limits, max_acceleration=None), y, 0.1)
    changes = np.diff(answer.plan.velocities, axis=0, prepend=[moving])
    assert np.linalg.norm(changes, axis=-1).max() <= 0.1 * (acceleration or np.inf) + 1e-9


def test_one_drivers_trouble_stops_no_other_and_is_told():
    """The planner follows none of the goats in the first driver's way, which are nearly home."""
    wall = [[-8 + across, y] for y in np.linspace(-12, 12, 25) for across in range(6)]
    far = np.random.default_rng(0).normal([200, 0], 6, (150, 2))
    state, limits = State([*wall, *far], [[-14, 0], [230, 0]]), Limits(5, min_distance=2)
    problem = Problem(state, Ball((0, 0), 30), Horizon(2, 4, 0.1), GOATS, AUTO, limits)
    answer = solve(problem, HURRIED, warm_start=dash([[5, 0], [-4, 0]]))
    assert "state.drivers[0] steers" in answer.fallback_reason
    assert nearest(state, answer.control, GOATS).min() >= 2
    np.testing.assert_allclose(answer.control.velocities[:, 1], [[-4, 0]] * 20)


def test_a_driver_dodges_an_evader_that_would_run_into_it():
    deaf = replace(GOATS, flight=0.01, friction=0.01)
    state, limits = State([[-6, 0.1]], [[0, 0]], [[3, 0]]), Limits(5, min_distance=1.5)
    problem = Problem(state, Ball((0, 0), 50), Horizon(4, 4, 0.1), deaf, AUTO, limits)
    assert nearest(state, dash([[0, 0]]), deaf) < 0.5
    assert nearest(state, solve(problem, HURRIED).control, deaf) >= 1.5


def test_a_loop_in_a_large_herd_keeps_the_distance_and_does_not_stall():
    state, limits = among_goats(1, 300, 30, [[12.0, 0], [-12, 0]]), Limits(5, min_distance=2)
    controller = Controller(Ball((0, 0), 15), Horizon(4, 20, 0.1), GOATS, AUTO, limits, LBFGS)
    ways = []
    for _ in range(8):
        motion = trace(state, controller.step(state).control, GOATS)
        gaps = np.linalg.norm(motion.evaders[:, :, None] - motion.drivers[:, None], axis=-1)
        assert gaps.min() >= 2 - 1e-6
        ways.append(np.linalg.norm(np.diff(motion.drivers, axis=0), axis=-1).sum(axis=0))
        state = motion.state(-1)
    assert np.sum(ways[4:], axis=0).min() > 8


def test_a_searcher_goes_round_evaders_that_are_on_its_way():
    field = {"min": [-20, -20], "max": [200, 20]}
    team, limits = [{"view": 25}], Limits(8, min_distance=2, arena=field)
    controller = Controller(
        Ball((0, 0), 19), Horizon(3, 9, 0.1), GOATS, AUTO, limits, LBFGS, team=team
    )
    home = [[x, y] for x in (-2, 0, 2) for y in np.linspace(-12, 12, 9)]
    state = State(home, [[-9, 0]], np.zeros((27, 2)), head_count=30)
    answer = controller.step(state)
    assert answer.stats["search"]["drivers"] == [0]
    assert nearest(state, answer.control, GOATS) >= 2
    assert answer.control.velocities.any()
