"""The safety promise, and plans that work within limits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from herd_solver import (
    Arena,
    Ball,
    Control,
    Controller,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    Settings,
    State,
    Trajectory,
    cost_of,
    solve,
    trace,
    violations_of,
)
from herd_solver.core.geometry.units import Units
from herd_solver.core.geometry.zones import Zones
from herd_solver.core.terms.table import stated
from herd_solver.safety.filter import safe_velocities
from tests.support.problems import paper, random_limits, seeds

LBFGS = Settings("lbfgs")


def random_field(seed):
    """Anyone may start anywhere, and the limits may be impossible."""
    random = np.random.default_rng(seed)
    d = random.choice([2, 3])
    limits = random_limits(random, d)
    limits = replace(limits, max_speed=random.choice([limits.max_speed, None]))
    x = random.uniform(-0.5, 0.5, d) + random.uniform(-0.15, 0.15, (random.integers(1, 14), d))
    state = State(x, random.uniform(-1.2, 1.2, (random.integers(1, 4), d)))
    return Problem(state, random.uniform(-1, 1, d), Horizon(1, 2, 0.02), limits=limits)


def assert_safe(problem, velocities):
    limits, dt = problem.limits, problem.horizon.dt
    assert np.isfinite(velocities).all()
    assert np.linalg.norm(velocities, axis=-1).max() <= (limits.max_speed or np.inf)
    # Twenty points along every step. A driver that starts in a wrong place gets out and stays out.
    moves = np.concatenate([[0 * velocities[0]], np.repeat(velocities, 20, axis=0) * dt / 20])
    for wrong in (oracle.depth(limits, problem.state.drivers + moves.cumsum(axis=0)) > 0).T:
        out = np.argmin(wrong[::20])
        assert not wrong[20 * out :].any()


@settings(max_examples=60)
@given(seeds, st.sampled_from(["ipopt", "lbfgs", "gd"]), st.sampled_from([1, 30, 400]))
def test_every_answer_is_safe(seed, method, deadline_ms):
    problem = random_field(seed)
    wild = np.random.default_rng(seed).normal(0, 20, (10, *problem.state.drivers.shape))
    warm_start = Control(0, 0.2, wild) if seed % 2 else None
    solution = solve(problem, Settings(method, deadline_ms=deadline_ms), warm_start=warm_start)
    assert_safe(problem, solution.plan.velocities)

    x, _, y = oracle.rollout(problem.state, solution.plan.velocities, 0.02, problem.model)

    def worst(x, y):
        gap = np.linalg.norm(x[1:, :, None] - y[1:, None], axis=-1).min()
        depth = oracle.depth(problem.limits, np.concatenate([x[1:], y[1:]], axis=1)).max()
        return max(0, depth, problem.limits.min_distance - gap)

    # It is that at the end of each step, or more where a limit is broken in the middle of one.
    along = worst(oracle.finer(x, 100), oracle.finer(y, 100))
    assert worst(x, y) - 1e-6 <= solution.max_violation <= along + 5e-3
    assert (solution.status == "infeasible") == (solution.max_violation > 0)


@settings(max_examples=300)
@given(seeds, st.sampled_from([0.03, 0.3, 30]))
def test_any_path_is_made_safe(seed, roughness):
    problem = random_field(seed)
    discrete = stated(problem, Units.natural(problem), 2, 0, 0.0)
    steps = np.random.default_rng(seed).normal(0, roughness, (101, *discrete.drivers.shape))
    steps[50 + seed % 100 :] = np.nan
    assert_safe(problem, safe_velocities(discrete, discrete.drivers + steps.cumsum(axis=0)))


@given(seeds)
def test_distance_to_a_zone_is_that_to_its_outline(seed):
    random = np.random.default_rng(seed)
    polygons = [z for z in random_limits(random, 2).keep_out if isinstance(z, Polygon)]
    points, along = random.uniform(-2, 2, (200, 2)), np.linspace(0, 1, 500)[:, None, None]
    for polygon in polygons:
        limits, corners = Limits(keep_out=[polygon]), polygon.vertices
        outline = (corners + along * (np.roll(corners, -1, axis=0) - corners)).reshape(-1, 2)
        distance = np.linalg.norm(points[:, None] - outline, axis=-1).min(axis=1)
        expected = -np.sign(oracle.depth(limits, points)) * distance
        got = Zones.of([polygon], None, Units.callers(2)).clearances(points)[:, 0]
        np.testing.assert_allclose(got, expected, atol=2e-3)


@pytest.mark.parametrize("method", ["ipopt", "lbfgs", "gd"])
def test_every_method_takes_the_herd_around_an_obstacle(method):
    limits = Limits(3, 0.05, Arena([-1.2, -1.2], [2, 2]), [Ball([0.65, 0.6], 0.12)])
    problem = paper(side=3, target=[1.3, 1.3], horizon=Horizon(4, 4, 0.04), limits=limits)
    solution = solve(problem, Settings(method, 9, deadline_ms=1e6))
    assert (solution.status, solution.method) == ("converged", method)
    motion = trace(problem.state, solution.plan)
    assert not any(vars(violations_of(motion, limits)).values())
    free = solve(replace(problem, limits=Limits(3)), LBFGS)
    assert violations_of(trace(problem.state, free.plan), limits).evaders > 0.05
    # Standing still keeps the limits too, at nearly twice the cost of the straight way.
    assert cost_of(motion, problem.target) < 1.15 * free.predicted_cost


@pytest.mark.parametrize("open_side", [1, -1])
@pytest.mark.parametrize("max_speed", [4, None])
def test_a_driver_goes_around_a_thin_wall_by_its_open_end(open_side, max_speed):
    wall = Polygon(np.array([[-0.9, -3], [-0.88, -3], [-0.88, 0.7], [-0.9, 0.7]]) * [1, open_side])
    state = State(square(3), [[-1.3, 0]])
    problem = Problem(state, [0.8, 0], Horizon(4, 4), limits=Limits(max_speed, keep_out=[wall]))
    solution = solve(problem, LBFGS)
    assert_safe(problem, solution.plan.velocities)
    assert np.linalg.norm(trace(state, solution.plan).evaders[-1].mean(axis=0) - [0.8, 0]) < 0.25


def test_an_impossible_request_gets_the_least_bad_plan():
    """The herd starts in a pond. The drivers, who can reach its edge, push it out."""
    limits = Limits(max_speed=3, keep_out=[Ball([-0.05, 0], 0.15)])
    problem = paper(side=3, target=[0, 0], limits=limits)
    solution = solve(problem)
    assert solution.status == "infeasible"
    assert solution.max_violation == pytest.approx(0.1, abs=0.01)
    assert solution.fallback_reason
    assert_safe(problem, solution.plan.velocities)
    assert oracle.depth(limits, trace(problem.state, solution.plan).evaders[200:]).max() < 0.01


@pytest.mark.parametrize(
    "limits",
    [
        Limits(1, keep_out=[Ball([-1, 0], 0.3)]),
        Limits(1, keep_out=[Ball([-1.1, 0], 0.3), Ball([-0.8, 0], 0.3)]),
        Limits(1, arena=Arena([-0.5, -2], [2, 2]), keep_out=[Ball([-0.5, 0], 0.1)]),
        Limits(1, arena=Arena([-1.05, -2], [2, 2]), keep_out=[Ball([-0.95, 0], 0.2)]),
    ],
    ids=["dead centre", "two ponds", "outside, behind a pond", "nearest shore beyond the fence"],
)
def test_a_driver_in_a_wrong_place_leaves_within_a_second(limits):
    problem = paper(side=2, limits=limits)
    plan = solve(problem, Settings(deadline_ms=1)).plan
    assert_safe(problem, plan.velocities)
    assert oracle.depth(limits, trace(problem.state, plan).drivers[100:]).max() <= 0


def test_zones_that_fill_the_arena_are_infeasible():
    limits = Limits(1, arena=Arena([-2, -2], [2, 2]), keep_out=[Ball([0, 0], 5)])
    solution = solve(paper(side=2, limits=limits), LBFGS)
    assert solution.status == "infeasible"
    assert np.linalg.norm(solution.plan.velocities, axis=-1).max() <= 1


def test_a_herd_that_drivers_would_split_is_kept_within_max_spread():
    state = State(square(4), [[-1, 0], [0, -1]], 0 * square(4))
    model = Model(cohesion=0.3, spacing=0.2, alignment=0.3, friction=0.5)

    def spread(most):
        limits = Limits(max_speed=3, max_spread=most)
        controller = Controller(
            (1.2, 1), Horizon(0.5, 3, 0.02), model, limits=limits, settings=Settings("lbfgs")
        )
        run = closed_loop(controller, state, 10)
        np.testing.assert_allclose(run.x[-1].mean(axis=0), [1.2, 1], atol=0.05)
        motion = Trajectory(0.02 * np.arange(len(run.x)), run.x, run.v, run.y)
        widest = np.linalg.norm(run.x - run.x.mean(axis=1, keepdims=True), axis=-1).max()
        assert violations_of(motion, Limits(max_spread=0.3)).spread == pytest.approx(
            max(widest - 0.3, 0)
        )
        return widest

    assert spread(0.42) < 0.42 < spread(None)
