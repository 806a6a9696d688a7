"""The dynamics and the cost, against known values and the NumPy oracle."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plants import oracle
from herd_solver import Control, Horizon, Model, ProblemError, State, rollout, trace
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.geometry.units import Units
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.table import stated
from tests.support.problems import (
    PAPER_GUESS,
    either,
    full_cost,
    paper,
    random_control,
    random_problem,
    schedule,
    seeds,
)


def planner_cost(problem, velocities, batch_size, seed=0):
    units = Units.natural(problem)
    discrete = stated(problem, units, batch_size, seed, problem.state.time)
    path = discrete.grid.path(discrete.drivers, velocities / units.speed)
    return Objective(discrete).value(path) * units.cost


@pytest.mark.parametrize(("share", "known"), [(0, 2.074475649275), (1, 1.664381237054)])
def test_known_costs_of_the_papers_case(share, known):
    velocities = share * PAPER_GUESS.velocities
    assert oracle.cost(paper(), velocities) == pytest.approx(known, abs=1e-9)
    assert full_cost(paper(), Control(0, 0.01, velocities)) == pytest.approx(known, abs=1e-9)
    assert planner_cost(paper(), velocities, batch_size=36) == pytest.approx(known, abs=1e-9)


@given(seeds, either)
def test_full_model_matches_the_oracle(seed, wider):
    problem, _ = random_problem(seed, wider=wider)
    control = random_control(problem, seed)
    got = trace(problem.state, control, problem.model)
    expected = oracle.rollout(problem.state, control.velocities, control.dt, problem.model)
    for values, truth in zip((got.evaders, got.velocities, got.drivers), expected, strict=True):
        np.testing.assert_allclose(values, truth, atol=1e-12)
    assert got.times[-1] == pytest.approx(control.end_time)
    assert full_cost(problem, control) == pytest.approx(oracle.cost(problem, control.velocities))


@given(seeds, either)
def test_batched_cost_matches_the_oracle_on_the_same_batches(seed, wider):
    problem, size = random_problem(seed, wider=wider)
    velocities = random_control(problem, seed).velocities
    batches = schedule(len(problem.state.evaders), size, seed, len(velocities))
    expected = oracle.cost(problem, velocities, batches)
    assert planner_cost(problem, velocities, size, seed) == pytest.approx(expected, rel=1e-11)


@given(st.integers(1, 40), st.integers(1, 45), seeds)
def test_batches_partition_the_herd_and_leave_nobody_alone(evaders, size, seed):
    for together in schedule(evaders, size, seed, 3) | np.eye(evaders, dtype=bool):
        batches = np.unique(together, axis=0)
        assert (batches.sum(axis=0) == 1).all()
        sizes, asked = batches.sum(axis=1), min(max(size, 2), evaders)
        assert sizes.min() >= min(2, evaders)
        assert sizes.max() <= asked + 1
        assert (sizes != asked).sum() <= 1


def test_schedule_depends_on_the_seed_alone():
    assert (schedule(9, 2, 5, 20)[:8] == schedule(9, 2, 5, 8)).all()
    assert (schedule(9, 2, 5, 8) != schedule(9, 2, 6, 8)).any()


@pytest.mark.parametrize(("evaders", "size"), [(6, 2), (7, 2), (8, 3)])
def test_batched_force_is_unbiased(evaders, size):
    x, v = np.random.default_rng(0).uniform(-0.5, 0.5, (2, evaders, 2))
    state, control = State(x, [[0.2, 0]], v), Control(0, 0.1, [[[0, 0]]])
    draws = [rollout(state, control, batch_size=size, seed=n).velocities for n in range(2000)]
    error = np.abs(np.mean(draws, axis=0) - rollout(state, control).velocities)
    assert (error < 4 * np.std(draws, axis=0) / np.sqrt(len(draws))).all()


@given(seeds, st.integers(2, 5))
def test_a_step_on_several_draws_is_the_mean_of_the_steps_on_each(seed, draws):
    problem, size = random_problem(seed, steps=1)
    state, u = problem.state, random_control(problem, seed).velocities
    discrete = replace(stated(problem, Units.callers(state.dimension), size, seed, 0), draws=draws)
    [(_, _, v)] = discrete.motion(discrete.grid.path(state.drivers, u))
    batches = schedule(len(state.evaders), size, seed, draws)
    each = [oracle.rollout(state, u, 0.05, problem.model, one[None])[1][1] for one in batches]
    np.testing.assert_allclose(v[0], np.mean(each, axis=0), atol=1e-12)


def test_coincident_evaders_exert_no_force_on_each_other():
    end = rollout(State([[0, 0], [0, 0]], [[50, 50]]), Control(0, 0.01, np.zeros((5, 1, 2))))
    np.testing.assert_allclose(end.evaders, 0, atol=1e-30)


def test_noise_has_milsteins_strong_order():
    """Without forces, v(T) = v(0) exp(σ B − σ² T / 2). Euler-Maruyama would be of order 1/2."""
    evaders, sigma = 500, 0.8
    state = State(np.zeros((evaders, 2)), [[0, 0]], np.tile([1.0, 2.0], (evaders, 1)))
    free, errors = Model(alignment=0, cohesion=0, repulsion=0), []
    for steps in 16, 256:
        brownian = np.random.default_rng(3).standard_normal((steps, evaders)).sum(0) / steps**0.5
        end = rollout(
            state, Control(0, 1 / steps, np.zeros((steps, 1, 2))), free, noise=sigma, seed=3
        )
        exact = state.velocities * np.exp(sigma * brownian - sigma**2 / 2)[:, None]
        errors.append(np.abs(end.velocities - exact).mean())
    assert 12 < errors[0] / errors[1] < 20


def test_one_generator_gives_one_path_however_it_is_cut():
    state, random = paper().state, np.random.default_rng(1)
    whole = rollout(state, PAPER_GUESS.head(60), noise=0.5, seed=1)
    for steps in 25, 35:
        state = rollout(state, PAPER_GUESS.head(steps), noise=0.5, seed=random)
    np.testing.assert_allclose(state.velocities, whole.velocities, atol=1e-13)


def test_coarse_grid_follows_the_fine_path_better_than_long_euler_steps():
    problem = paper(model=Model(softening=0.1))
    fine = stated(problem, Units.natural(problem), 36, 0, 0.0)
    grid = Grid.on(np.arange(0, 401, 10), 0.01)
    path = fine.grid.path(fine.drivers, PAPER_GUESS.velocities)
    truth = oracle.cost(problem, PAPER_GUESS.velocities)
    coarse = Objective(replace(fine, grid=grid)).value(path[grid.nodes])
    euler = oracle.cost(replace(problem, horizon=Horizon(4, 4, 0.1)), PAPER_GUESS.velocities[:40])
    assert abs(coarse - truth) < abs(euler - truth) / 10


def test_diverging_motion_is_an_error():
    with pytest.raises(ProblemError, match="diverged"):
        rollout(paper().state, PAPER_GUESS, noise=1e6)
