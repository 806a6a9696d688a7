"""The gradient, against finite differences."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given

from benchmarks.plants import oracle
from herd_solver.core.compiled.arrays import coordinates
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.representatives import representatives
from herd_solver.core.geometry.units import Units
from herd_solver.core.objective import sweep as objective_module
from herd_solver.core.objective.curvature import Curvature, factorise, precondition
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.table import stated
from tests.support.problems import (
    as_planned,
    either,
    random_control,
    random_problem,
    schedule,
    seeds,
    with_walls,
)


def as_given(problem, size, seed):
    return stated(problem, Units.callers(problem.state.dimension), size, seed, problem.state.time)


def path_and_direction(discrete, seed):
    shape = (2, discrete.grid.steps, *discrete.drivers.shape)
    velocities, change = np.random.default_rng(seed).normal(size=shape)
    return discrete.grid.path(discrete.drivers, velocities), discrete.grid.path(
        0 * change[0], change
    )


@given(seeds, either)
def test_gradient_matches_differences_of_the_oracle(seed, wider):
    problem, size = random_problem(seed, wider=wider)
    discrete = as_given(problem, size, seed)
    u, change = (random_control(problem, seed + n).velocities for n in range(2))
    batches = schedule(len(problem.state.evaders), size, seed, len(u))
    _, gradient = Objective(discrete).value_and_gradient(discrete.grid.path(discrete.drivers, u))
    got = np.vdot(gradient, discrete.grid.path(0 * change[0], change))
    expected = oracle.slope(lambda u: oracle.cost(problem, u, batches), u, change)
    assert got == pytest.approx(expected, rel=1e-6, abs=1e-8)


@given(seeds, either)
def test_gradient_with_limits_representatives_and_a_coarse_grid(seed, wider):
    problem, size = random_problem(seed, steps=12, limited=True, wider=wider)
    discrete = as_planned(as_given(with_walls(problem, seed), size, seed))
    discrete = replace(
        discrete,
        grid=Grid.on(np.array([0, 1, 3, 4, 8, 12]), discrete.grid.dt),
        herd=representatives(discrete.herd, 5),
        draws=1 + seed % 3,
    )
    objective, (path, direction) = Objective(discrete), path_and_direction(discrete, seed)
    expected = oracle.slope(objective.value, path, direction)
    value, gradient = objective.value_and_gradient(path)
    assert np.vdot(gradient, direction) == pytest.approx(expected, rel=1e-5, abs=1e-8 * value)


@pytest.mark.parametrize("seed", range(4))
def test_checkpoints_change_nothing(seed, monkeypatch):
    problem, size = random_problem(seed, steps=23, limited=True)
    discrete = as_planned(as_given(with_walls(problem, seed), size, seed))
    path, _ = path_and_direction(discrete, seed)
    whole = Objective(discrete)
    monkeypatch.setattr(objective_module, "TAPE_BYTES", 0)
    cut = Objective(discrete)
    assert (len(whole.system.x), len(cut.system.x)) == (24, 5)
    for _ in range(2):  # The second sweep starts from what the first left on the tape.
        assert cut.value(path) == pytest.approx(whole.value(path), rel=1e-13)
        ours, theirs = (objective.value_and_gradient(path)[1] for objective in (cut, whole))
        # Segments change the order in which the terms add up, and nothing else.
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-14 * np.abs(theirs).max())


@pytest.mark.parametrize("turning", [False, True])
@pytest.mark.parametrize("d", [2, 3])
def test_preconditioner_inverts_its_curvature(d, turning):
    random, nodes, drivers = np.random.default_rng(d), 6, 9
    roots, lengths = (
        random.normal(size=(3, nodes, drivers, d, d)),
        random.uniform(0.5, 2, nodes - 1),
    )
    curvature = Curvature.of(lengths, drivers, d, turning)
    on_node, on_step, on_turn = roots @ roots.swapaxes(-1, -2)
    on_turn[-1] = 0  # No step leaves the last node.
    coordinates(curvature.node)[:], coordinates(curvature.step)[:] = on_node, on_step
    coordinates(curvature.turn)[:] = on_turn[: len(curvature.turn)]

    def energy(path):
        steps = np.diff(path, axis=0, prepend=0)
        turns = np.diff(steps / np.append(1, lengths)[:, None, None], axis=0, append=0)
        parts = (on_node, path), (on_step, steps), (on_turn * turning, turns)
        return sum(np.einsum("nja,njab,njb", v, matrix, v) for matrix, v in parts) / 2

    solution = random.normal(size=(nodes, drivers, d))
    solution[0] = 0
    units = np.eye(solution.size).reshape(-1, *solution.shape)
    image = np.array([oracle.slope(energy, solution, unit, 1.0) for unit in units])
    _invert(curvature, image)
    np.testing.assert_allclose(image, solution.reshape(-1), atol=1e-8)


@numba.njit
def _invert(curvature, vector):
    factorise(curvature)
    precondition(curvature, vector)
