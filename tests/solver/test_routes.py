"""Finding the way, in closed loop on the oracle."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given

from benchmarks.plants import oracle
from benchmarks.plants.fields import LEVELS, SHEEP, box, cross, veldman
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from benchmarks.trials.own_herds import in_veldmans_game
from herd_client.simulation.scenario import Scenario
from herd_solver import (
    Arena,
    Ball,
    Controller,
    Cost,
    Fence,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    Settings,
    State,
    solve,
)
from herd_solver.core.geometry import convex
from herd_solver.core.geometry.boundaries import Boundaries
from herd_solver.core.geometry.units import Units
from herd_solver.tasks.routes.band import relaxed
from tests.support.problems import paper, seeds, star

LBFGS = Settings("lbfgs")
FAULTS = Path(__file__).parent / "faults"


def run_of(source, **changes):
    scenario = Scenario.load(source)
    p = replace(scenario.problem, **changes)
    controller = Controller(p.target, p.horizon, p.model, p.cost, p.limits, LBFGS)
    return p, closed_loop(controller, p.state, round(scenario.simulation.duration / p.horizon.tau))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "within"), [("wall_stall", 0.2), ("gate_stall", 1), ("far_target", 0.2)]
)
def test_a_wall_a_gate_and_a_far_target_need_no_waypoints(name, within):
    problem, run = run_of(FAULTS / f"{name}.json")
    assert np.linalg.norm(run.x[-1].mean(axis=0) - problem.target.points[0]) < within
    assert not oracle.broken_by_drivers(problem.limits, run.y, run.dt)
    assert oracle.depth(problem.limits, oracle.finer(run.x)).max() <= 0
    assert not run.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_random_fields_are_crossed(seed):
    run = cross(seed)
    assert run.arrived
    assert not run.broken


def test_every_sheep_is_penned_through_the_gate_and_the_drones_come_to_rest():
    problem, run = run_of("pen")
    rails = shapely.LineString(problem.model.fences[0].points)
    assert not oracle.outside(problem.target.region, run.x[-1]).any()
    assert not shapely.intersects(rails, shapely.linestrings(run.x.swapaxes(0, 1))).any()
    assert not oracle.broken_by_drivers(problem.limits, run.y, run.dt)
    assert not run.u[-100:].any()


def test_a_sheep_left_outside_the_rail_is_fetched_round():
    start = State([*square(3, 3, (33, 18)), [33, 8]], [[20, 4], [24, 2], [28, 0]])
    problem, run = run_of(
        "pen", state=start, model=replace(Scenario.load("pen").problem.model, cohesion=0.05)
    )
    assert not oracle.outside(problem.target.region, run.x[-1]).any()


@pytest.mark.parametrize(("level", "bound"), [(1, 1.0), (3, 1.2)])
@pytest.mark.slow
def test_veldmans_levels(level, bound):
    """From his start and from four beside it, the cost is within that multiple of his own."""
    dog, fences, his = LEVELS[level]
    costs = [veldman(dog, fences)[0], *(in_veldmans_game(level, seed).time for seed in range(4))]
    assert max(costs) <= bound * his


@pytest.mark.parametrize("dog", [[-1.5, 0], [0, 1.6], [2, 0.5]])
@pytest.mark.slow
def test_dear_effort_leaves_no_herd_parked_beside_its_target(dog):
    parts = Horizon(1, "auto", "auto"), Model(friction=1 / 3), Cost(1, 6.25, 0), Limits(0.4)
    run = closed_loop(
        Controller([0, 0], *parts, LBFGS), State(square(2, 0.3, (0.25, 0)), [dog]), 60
    )
    assert np.linalg.norm(run.x[-1].mean(axis=0)) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("start", [-14, -20, -26])
def test_a_herd_is_kept_clear_of_a_zone_that_crosses_its_way(start):
    limits = Limits(5, keep_out=[Polygon(box(18, start - 4, 22, start + 4), velocity=[0, 1.5])])
    controller = Controller([40, 0], Horizon(1, 30, 0.1), SHEEP, Cost(1, 0.1, 0.001), limits, LBFGS)
    run = closed_loop(controller, State(square(3, 3), [[-7, 2], [-7, -2]]), 50)
    assert oracle.depth(limits, run.x, "evaders", run.dt * np.arange(len(run.x))).max() < 0
    assert not oracle.broken_by_drivers(limits, run.y, run.dt)
    assert np.linalg.norm(run.x[-1].mean(axis=0) - [40, 0]) < 1.5


def test_a_zone_binds_only_those_it_applies_to():
    def first_plan(applies_to):
        limits = Limits(3, keep_out=[Polygon(box(-0.8, -3, -0.7, 3), applies_to=applies_to)])
        return solve(paper(side=3, limits=limits, target=[1, 0]), LBFGS).plan.velocities[:, 0, 0]

    assert first_plan("evaders")[:30].sum() / 100 > 0.3 > first_plan("drivers")[:30].sum() / 100


def test_in_3d_a_herd_goes_round_a_ball_and_stops_at_a_far_target():
    limits, target = Limits(2.5, keep_out=[Ball([3, 0, 0], 0.8)]), np.array([8, 0, 0])
    x = np.random.default_rng(0).uniform(-0.15, 0.15, (8, 3))
    controller = Controller(target, Horizon(0.5, 3, 0.02), limits=limits, settings=LBFGS)
    run = closed_loop(controller, State(x, [[-1, 0.3, 0], [-1, -0.3, 0]]), 40)
    assert np.linalg.norm(run.x[-1].mean(axis=0) - target) < 0.2
    assert oracle.depth(limits, run.x).max() < 0


def test_the_way_round_a_wall_is_chosen_once():
    _, run = run_of(FAULTS / "wall_stall.json")
    routes = [np.array(answer.stats["route"]["points"]) for answer in run.answers[:6]]
    assert len({np.sign(route[len(route) // 2, 1]) for route in routes}) == 1


@given(seeds)
def test_no_smoothed_way_slips_through_a_thin_fence_however_wide_its_berth(seed):
    random = np.random.default_rng(seed)
    half = random.uniform(2, 8)
    rails = [shapely.box(0, side * half, 0.5, side * 300) for side in (1, -1)]
    zones = [Polygon(rail.exterior.coords[:-1], solid=True) for rail in rails]
    start, goal = random.uniform([[-60, -150], [5, -150]], [[-5, 150], [60, 150]])
    corners = np.array([start, [-half, 0], [half, 0], goal])
    things = Boundaries.of(zones, None, Units.callers(2))
    beads = relaxed(corners, things, room=random.uniform(10, 100), spacing=half)
    assert not shapely.intersects(shapely.LineString(beads), rails).any()


@pytest.mark.parametrize("scatter", [3, 5])
def test_the_way_of_a_scattered_flock_does_not_swing_wide_before_a_gate(scatter):
    problem = Scenario.load("pen").problem
    x = problem.state.evaders
    state = State(x.mean(axis=0) + scatter * (x - x.mean(axis=0)), problem.state.drivers)
    route = solve(replace(problem, state=state), LBFGS).stats["route"]
    assert 1 < shapely.LineString(route["points"]).length / route["length"] < 1.4


def test_an_open_loop_request_in_an_open_field_is_never_led():
    assert not solve(paper(target=[30, 0], limits=Limits(2)), LBFGS).stats["route"]["led"]


PEN = [Fence([[2, -1], [4, -1], [4, 1], [2, 1], [2, -1]], 10, 0.1)]


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": Limits(keep_out=[Ball([3, 0], 0.5)])},
        {"limits": Limits(arena=Arena([-2, -2], [2, 2]))},
        {"limits": Limits(arena=Arena([-2, -2], [5, 2]), keep_out=[Polygon(box(1, -3, 1.01, 3))])},
        {"model": replace(paper().model, fences=PEN)},
    ],
)
def test_a_target_that_cannot_be_reached_is_warned_of(changes):
    solution = solve(paper(side=2, target=[3, 0], **changes), LBFGS)
    assert [warning.code for warning in solution.warnings] == ["unreachable"]


def test_a_herd_that_gets_nowhere_or_outruns_its_drivers_is_warned_of():
    pinned = Limits(2, keep_out=[Ball([0.5, 0], 2.5, applies_to="drivers")])
    controller = Controller([1.5, 0], Horizon(1, 3, 0.05), limits=pinned, settings=LBFGS)
    assert (
        "no nearer"
        in closed_loop(controller, State(square(2), [[-3, 0]]), 15).warnings["no_progress"]
    )
    fleeing = State(square(2), [[-1, 0]], [[3, 0]] * 4)
    [warning] = solve(Problem(fleeing, [-2, 0], limits=Limits(2)), LBFGS).warnings
    assert (warning.code, "outrunning" in warning.message) == ("no_progress", True)


@given(seeds)
def test_convex_pieces_make_up_their_polygon(seed):
    corners = Polygon(star(np.random.default_rng(seed), [5e5, -4e6], 0.5, 9)).vertices
    pieces = convex.pieces(corners)
    assert all(map(convex.is_convex, pieces))
    whole, parts = shapely.Polygon(corners), [shapely.Polygon(piece) for piece in pieces]
    assert sum(part.area for part in parts) == pytest.approx(whole.area)
    assert shapely.union_all(parts).symmetric_difference(whole).area < 1e-6
