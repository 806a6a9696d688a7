"""Solid walls, and the distance to whole shapes."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import shapely
from hypothesis import given

from benchmarks.plants import oracle
from benchmarks.plants.fields import box
from herd_solver import (
    Arena,
    Ball,
    Control,
    Horizon,
    Limits,
    Model,
    Polygon,
    Problem,
    ProblemError,
    State,
    solve,
    trace,
    violations_of,
)
from herd_solver.core.geometry.boundaries import Boundaries
from herd_solver.core.geometry.units import Units
from herd_solver.nlp import pyomo_model, solve_model, solve_nlp, sparse_nlp
from tests.support.problems import either, seeds, star

COASTING = Model(alignment=0, cohesion=0)
WAITING = Control(0, 0.05, np.zeros((60, 1, 2)))


def coasted(velocity, limits, model=COASTING):
    return trace(State([[0, 0]], [[99, 99]], [velocity]), WAITING, model, limits=limits)


@pytest.mark.parametrize("model", [COASTING, replace(COASTING, inertia=2)])
@pytest.mark.parametrize(
    "limits",
    [
        Limits(keep_out=[Polygon(box(1, -9, 1.001, 99), solid=True)]),
        Limits(arena=Arena([-1, -9], [1, 99], solid=True)),
        Limits(arena=Arena(vertices=box(-1, -9, 1, 99), solid=True)),
    ],
)
def test_an_evader_slides_along_a_wall_and_breaks_no_limit(limits, model):
    motion = coasted([7, 2], limits, model)
    assert motion.evaders[..., 0].max() < 1
    np.testing.assert_allclose(motion.evaders[-1], [[1, 6]], atol=0.01)
    np.testing.assert_allclose(motion.velocities[-1], [[0, 2]], atol=0.01)
    assert violations_of(coasted([7, 2], None), limits).evaders == 0


@pytest.mark.parametrize("options", [{}, {"solid": True, "applies_to": "drivers"}])
def test_only_a_solid_zone_that_applies_to_evaders_stops_them(options):
    limits = Limits(keep_out=[Ball([1, 0], 0.5, **options)])
    np.testing.assert_allclose(coasted([1, 0], limits).evaders[-1], [[3, 0]], atol=1e-9)


def test_a_moving_wall_shoves_an_evader_along():
    limits = Limits(keep_out=[Polygon(box(-2, -1, -1, 1), velocity=[1, 0], solid=True)])
    sluggish = replace(COASTING, friction=5)
    np.testing.assert_allclose(coasted([0, 0], limits, sluggish).evaders[-1], [[2, 0]], atol=0.01)


@given(seeds, either)
def test_no_evader_passes_a_wall_at_any_speed(seed, implicit):
    random = np.random.default_rng(seed)
    walls = [star(random, random.uniform(-1.5, 1.5, 2), 0.02, 0.8) for _ in range(3)]
    arena = star(random, 0, 1, 3)
    zones = [Polygon(wall, solid=True) for wall in walls] + [Ball([0.5, 0.5], 0.2, solid=True)]
    limits = Limits(arena=Arena(vertices=arena, solid=True), keep_out=zones)
    x = random.uniform(-1, 1, (60, 2))
    x = x[oracle.depth(limits, x) < 0]
    model = Model(repulsion=150, repulsion_range=1.5, softening=0.3, inertia=1 + implicit)
    control = Control(0, 0.02, random.normal(0, 3, (80, 2, 2)))
    motion = trace(State(x, random.uniform(-1, 1, (2, 2))), control, model, limits=limits)
    paths = shapely.linestrings(motion.evaders.swapaxes(0, 1))
    edges = shapely.MultiLineString([np.vstack([ring, ring[:1]]) for ring in (arena, *walls)])
    assert not shapely.crosses(paths, edges).any()
    assert -0.05 < oracle.depth(limits, motion.evaders).max() < 1e-9


def test_a_box_holds_birds_in_3d():
    limits, state = Limits(arena=Arena([-1] * 3, [1] * 3, solid=True)), State([[0] * 3], [[9] * 3])
    state = replace(state, velocities=[[5, -3, 0.1]])
    end = trace(state, Control(0, 0.05, np.zeros((60, 1, 3))), COASTING, limits=limits).evaders[-1]
    np.testing.assert_allclose(end, [[1, -1, 0.3]], atol=0.01)


def test_every_statement_of_the_problem_slides_the_herd_along_a_wall():
    limits = Limits(2, keep_out=[Polygon(box(0.1, -3, 0.2, 3), applies_to="evaders", solid=True)])
    state, model = State([[0, 0.1], [-0.1, -0.1]], [[-0.3, -0.4]]), Model(softening=0.1)
    problem = Problem(state, [0.09, 0.8], Horizon(1.5, 1.5, 0.1), model, limits=limits)
    solution = solve(problem)
    assert (solution.status, solution.method) == ("converged", "ipopt")
    compiled = solve_nlp(sparse_nlp(problem, guess=solution.plan), tol=1e-6)
    readable = pyomo_model(problem, guess=solution.plan)
    assert compiled.converged
    assert solve_model(readable).converged
    assert pyo.value(readable.cost) == pytest.approx(compiled.objective, rel=0.01)
    assert 0.09 < max(x.value for x in readable.x[:, :, 0]) < 0.1


@pytest.mark.parametrize("value", ["yes", 1])
def test_solid_is_true_or_false(value):
    with pytest.raises(ProblemError, match=r"keep_out\.0\.solid"):
        Limits(keep_out=[{"center": [0, 0], "radius": 1, "solid": value}])


def test_geojson_has_solid_among_its_properties():
    ring = {"type": "Polygon", "coordinates": [box(0, 0, 1, 1).tolist()]}
    feature = {"type": "Feature", "geometry": ring, "properties": {"solid": True}}
    limits = Limits(arena=feature, keep_out=[feature, ring])
    assert [shape.solid for shape in (limits.arena, *limits.keep_out)] == [True, True, False]


@given(seeds)
def test_the_distance_to_a_shape_is_that_to_its_outline(seed):
    random = np.random.default_rng(seed)
    count = random.integers(3, 200)
    angles = (np.arange(count) + random.uniform(0, 0.4, count)) * 2 * np.pi / count
    ring = random.uniform(0.3, 2, (count, 1)) * np.transpose([np.cos(angles), np.sin(angles)])
    shapes = Boundaries.of([Polygon(ring)], Arena(vertices=ring), Units.callers(2))
    points = random.uniform(-3, 3, (100, 2))
    expected = oracle.signed_distance(ring, points)[:, None] * [1, -1]
    np.testing.assert_allclose(shapes.clearances(points), expected, atol=1e-9)
