"""Soft limits on evaders, their margins, and what is said when the job is at risk."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import oracle
from benchmarks.plants.fields import SHEEP, box, sheepdog
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from herd_solver import (
    Arena,
    Ball,
    Controller,
    Cost,
    Horizon,
    Limits,
    Polygon,
    Problem,
    Settings,
    State,
    solve,
)

FLOCK = State(square(3, 3), [[-7, 2], [-7, -2]])


def drones(method="lbfgs", target=(40, 0), **limits):
    parts = Horizon(1, 20, 0.1), SHEEP, Cost(1, 0.1, 0.001), Limits(5, **limits)
    return Controller(target, *parts, Settings(method))


def blind(noise):
    random = np.random.default_rng(0)
    return lambda s: State(s.evaders + random.normal(0, noise, (9, 2)), s.drivers, time=s.time)


def test_a_sheep_in_a_pond_is_got_out_and_the_job_goes_on():
    controller = drones(keep_out=[Ball([3, 3.5], 3, applies_to="evaders")])
    run = closed_loop(controller, FLOCK, 40)
    wet = oracle.depth(controller.limits, run.x, "evaders") > 0
    assert wet[0].sum() == wet.any(axis=0).sum() == 1
    assert not wet[50:].any()
    assert [run.answers[0].status, run.answers[-1].status] == ["infeasible", "converged"]
    assert [run.answers[0].arrived, run.answers[-1].arrived] == [False, True]


def test_a_poor_sensor_gets_a_wider_berth():
    def passing(noise):
        controller = drones(keep_out=[Ball([20, 1], 4)], min_distance=1)
        run = closed_loop(controller, FLOCK, 25, sensor=blind(noise))
        return -oracle.depth(controller.limits, run.x).max(), run.answers[8].stats["caution"]

    (near, sure), (wide, doubtful) = passing(0), passing(0.4)
    assert 0 < near < wide - 0.7
    assert sure["error"] < 0.1 < 0.3 < doubtful["error"] < 0.9
    assert doubtful["margin"] > 2 * sure["margin"]
    assert doubtful["driver_margin"] > 2 * sure["driver_margin"]


@pytest.mark.parametrize(
    ("method", "most"),
    [("lbfgs", 0.6), ("lbfgs", 1.2), pytest.param("ipopt", 1.2, marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_a_herd_is_walked(method, most):
    def fastest(run):
        return np.linalg.norm(run.v, axis=-1).max()

    at_rest = oracle.rollout(replace(FLOCK, drivers=[[99, 0]]), np.zeros((200, 1, 2)), 0.1, SHEEP)
    start = replace(FLOCK, evaders=at_rest[0][-1])
    run = closed_loop(drones(method, (20, 0), max_herd_speed=most), start, round(40 / most))
    assert fastest(run) < 1.1 * most < fastest(closed_loop(drones(), start, 12))
    assert run.answers[-1].arrived


def test_the_first_blind_steps_do_not_fling_a_herd_that_yields_far_more():
    plant = replace(SHEEP, repulsion=4 * SHEEP.repulsion, repulsion_range=5.2, friction=0.09)
    dog, start = sheepdog([30, 18]), State(square(3, 3), [[10, -12]])
    knowing = closed_loop(replace(dog, model=plant), start, 20, plant)
    assert closed_loop(dog, start, 20, plant, blind(0)).cost < 1.3 * knowing.cost


@pytest.mark.parametrize(
    ("width", "solid", "through"), [(5, False, True), (2.5, False, False), (2.5, True, True)]
)
@pytest.mark.slow
def test_a_lane_is_taken_unless_it_would_squeeze_the_herd_into_a_hazard(width, solid, through):
    sides = box(12, width / 2, 24, 20), box(12, -20, 24, -width / 2)
    zones = [Polygon(side, applies_to="evaders", solid=solid) for side in sides]
    controller = drones(arena=Arena([-20, -20], [50, 20]), keep_out=zones)
    run = closed_loop(controller, FLOCK, 45 if through else 20, walls=solid)
    assert [warning.code for warning in run.answers[0].warnings] == ["unreachable"] * (not through)
    assert run.answers[-1].arrived if through else run.x[..., 0].max() < 12
    assert oracle.depth(controller.limits, run.x, "evaders").max() < 1e-9


def test_first_plans_from_nearly_the_same_start_cost_nearly_the_same():
    random, limits = np.random.default_rng(0), Limits(5, keep_out=[Ball([18, 4], 3)])
    starts = (State(square(3, 3) + random.normal(0, 1e-3, (9, 2)), [[-8, -6]]) for _ in range(5))
    parts = [35, 15], Horizon(2, 30, 0.1), SHEEP, Cost(1, 0.1, 0.001), limits
    costs = [solve(Problem(s, *parts), Settings("lbfgs")).predicted_cost for s in starts]
    assert max(costs) < 1.03 * min(costs)


@pytest.mark.parametrize("target", [(0, 0), Ball([0, 0], 4)])
def test_a_herd_that_leaves_its_target_is_warned_of_within_ten_steps(target):
    controller, codes = drones(target=target), []
    for time in range(14):
        x = square(3, 3, (3 * max(time - 2, 0), 0))
        answer = controller.step(State(x, FLOCK.drivers, time=time))
        assert answer.arrived == (time <= 2)
        codes.append([warning.code for warning in answer.warnings])
    assert "no_progress" not in codes[7]
    assert "no_progress" in codes[12]
    assert "left its target" in answer.warnings[-1].message


def test_a_herd_that_is_scattered_round_its_point_has_not_arrived():
    assert not drones(target=(0, 0)).step(State(square(2, 30), FLOCK.drivers)).arrived


def test_the_drivers_keep_to_the_group_that_they_have_gone_for():
    wall = Polygon(box(-0.2, -30, 0.2, 10), solid=True, applies_to="evaders")
    controller = drones(target=(0, 25), keep_out=[wall])

    def fetched(west, east, time):
        x = np.vstack([square(2, 2, (-5, west)), square(2, 2, (5, east))])
        answer = controller.step(State(x, FLOCK.drivers, 0 * x, time))
        return np.sign(answer.stats["route"]["points"][0][0])

    assert [fetched(-10, -8, 0), fetched(-7, -8, 1), fetched(-4, -8, 2)] == [-1, -1, -1]
    controller.memory = {}
    assert fetched(-4, -8, 3) == 1
