"""Planning on representatives, and on every evader in bounded memory."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from benchmarks.plants.formations import square
from herd_solver import Ball, Horizon, Limits, Model, Settings, State, solve, trace, violations_of
from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.dynamics.representatives import representatives
from herd_solver.core.geometry.units import Units
from tests.support.problems import full_cost, paper, seeds


def herd_of(x, v=None):
    return Herd.of(State(x, x[:1], v), Units.callers(x.shape[1]))


@given(seeds)
def test_representatives_keep_the_centre_and_cover_the_herd(seed):
    random = np.random.default_rng(seed)
    x, v = random.normal(size=(2, random.integers(41, 3000), random.integers(2, 4)))
    few = representatives(herd_of(x, v), 40)
    assert len(few) <= 40
    assert few.weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(few.weights @ few.x, x.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(few.weights @ few.v, v.mean(axis=0), atol=1e-12)
    outside = np.linalg.norm(x[:, None] - few.x, axis=-1) - few.radii
    assert outside.min(axis=1).max() < 1e-12


def test_representatives_keep_shape_groups_and_stragglers():
    stragglers = np.array([[3.0, 0], [0, -2], [-2, 2]])
    x = np.vstack([square(200) * [2, 0.5], square(10, 0.1, (1.5, 1.5)), stragglers])
    few = representatives(herd_of(x), 40)
    for straggler in stragglers:
        assert np.linalg.norm(few.x - straggler, axis=1).min() < 1e-9
    in_group = np.linalg.norm(few.x - 1.5, axis=1) < 0.1
    assert few.weights[in_group].sum() == pytest.approx(100 / len(x))
    variance = few.weights @ (few.x - x.mean(axis=0)) ** 2
    np.testing.assert_allclose(variance, x.var(axis=0), rtol=0.08)


def test_a_herd_on_one_spot_has_one_representative():
    problem = paper(state=State(np.zeros((500, 2)), [[-1, 0]]))
    solution = solve(problem)
    assert solution.stats["representatives"] == {"count": 1, "evaders": 500}
    assert solution.predicted_cost == pytest.approx(full_cost(problem, solution.plan))


@pytest.mark.parametrize("method", ["ipopt", "lbfgs"])
def test_1024_evaders(method):
    solution = solve(paper(side=32), Settings(method, deadline_ms=1e6))
    assert (solution.status, solution.method) == ("converged", method)
    assert solution.stats["representatives"]["evaders"] == 1024
    assert full_cost(paper(side=32), solution.plan) <= 0.544


def test_a_batch_of_the_whole_herd_means_the_full_model():
    stats = solve(paper(side=8), Settings("lbfgs", batch_size=64)).stats
    assert (stats["lbfgs"]["evaders"], stats["lbfgs"]["batch_size"]) == (64, 64)


def test_split_herd_is_as_good_as_on_every_evader():
    x = np.vstack([square(24, 0.3, (-0.6, 0.3)), square(18, 0.25, (0.4, -0.5)), [[1.5, -1.2]]])
    problem = paper(state=State(x, [[-1.5, -1], [0, -1.5], [1.5, 0]]), limits=Limits(max_speed=3))
    reduced = solve(problem, Settings("lbfgs"))
    whole = solve(problem, Settings("lbfgs", representatives=None, deadline_ms=1e6))
    assert "representatives" not in whole.stats
    assert whole.stats["lbfgs"]["evaders"] == len(x)
    assert full_cost(problem, reduced.plan) <= 1.02 * full_cost(problem, whole.plan)


def test_representatives_keep_the_whole_herd_out_of_a_zone():
    limits = Limits(max_speed=3, keep_out=[Ball([0.6, 0.5], 0.15)])
    problem = paper(side=20, target=[1.2, 1.2], model=Model(spacing=0.22), limits=limits)
    solution = solve(problem, Settings("lbfgs"))
    assert solution.status == "converged"
    assert violations_of(trace(problem.state, solution.plan, problem.model), limits).evaders == 0


def test_every_evader_of_a_huge_herd_fits_in_bounded_memory():
    """Its whole tape would take 0.58 GB."""
    problem = replace(paper(side=200), horizon=Horizon(3, 3))
    solve(paper(side=2), Settings("gd"))
    tracemalloc.start()
    try:
        solution = solve(problem, Settings("gd", deadline_ms=2500))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert solution.stats["gd"]["evaders"] == 40_000
    assert peak < 200e6
