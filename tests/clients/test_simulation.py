"""Closed loops on the full model."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from herd_client import Client
from herd_client.simulation.loop import simulate
from herd_client.simulation.scenario import Scenario
from herd_service.scenarios import SCENARIOS
from herd_solver import Model, Settings, cost_of, solve, trace
from tests.support.problems import paper

LBFGS = {"solver": {"method": "lbfgs"}}


def quick(name, changes=None, **simulation):
    return simulate(Scenario.of(name, SCENARIOS[name] | LBFGS | (changes or {}), **simulation))


def applied(run):
    return np.diff(run.trajectory.drivers, axis=0) / run.scenario.problem.horizon.dt


def test_papers_closed_loop_over_a_socket(service):
    with Client(service.url) as client:
        run = simulate(Scenario.load("paper"), client)
    steps = [(step["time"], step["status"], step["method"]) for step in run.summary["steps"]]
    assert steps == [(time, "converged", "ipopt") for time in (0, 1.5, 3)]
    assert len(applied(run)) == 400
    assert run.summary["cost"] == pytest.approx(oracle.cost(paper(), applied(run)))
    assert run.summary["cost"] <= 0.657


@pytest.mark.slow
def test_under_noise_feedback_beats_the_open_loop_optimum():
    best = solve(paper(), Settings("lbfgs", 36, coarse_grid=False)).plan
    closed, opened = [], []
    for seed in range(20):
        closed.append(quick("paper-noisy", seed=seed).summary["cost"])
        same_path = np.random.default_rng(seed).spawn(2)[0]
        opened.append(cost_of(trace(paper().state, best, noise=0.5, seed=same_path), [0.5, 0.5]))
    gains = np.subtract(opened, closed)
    assert gains.mean() > 2 * gains.std() / np.sqrt(len(gains))


FIELDS = ["birds-3d", "obstacles", "moving-target", "split-herd"]


@pytest.fixture(scope="module")
def as_shipped(service):
    """Each field with its default method, two at a time."""
    with Client(service.url) as client, ThreadPoolExecutor(2) as threads:
        runs = threads.map(lambda name: simulate(Scenario.load(name), client), FIELDS)
        return dict(zip(FIELDS, runs, strict=True))


@pytest.mark.parametrize("method", [pytest.param("ipopt", marks=pytest.mark.slow), "lbfgs"])
@pytest.mark.parametrize("name", FIELDS)
def test_built_in_fields(name, method, request):
    run = request.getfixturevalue("as_shipped")[name] if method == "ipopt" else quick(name)
    problem, motion, summary = run.scenario.problem, run.trajectory, run.summary
    miss = np.linalg.norm(motion.evaders[-1].mean(axis=0) - problem.target.points[-1])
    assert summary["final_distance"] == pytest.approx(miss)
    assert miss < 0.15
    assert np.linalg.norm(applied(run), axis=-1).max() <= problem.limits.max_speed + 1e-9
    assert oracle.depth(problem.limits, motion.drivers).max() <= 0
    assert oracle.depth(problem.limits, motion.evaders).max() <= 0.01
    assert summary["violations"] == {"speed": 0, "drivers": 0, "evaders": 0, "min_distance": 0}


def test_the_summary_reports_a_broken_limit():
    run = quick("paper", {"limits": {"keep_out": [{"center": [0, 0], "radius": 0.1}]}}, duration=1)
    depth = oracle.depth(run.scenario.problem.limits, run.trajectory.evaders[1:]).max()
    assert run.summary["violations"]["evaders"] == pytest.approx(depth)
    assert depth > 0.04


@pytest.mark.parametrize("tau", [0.5, 1.5])
def test_compensation_lowers_the_cost_under_a_delay_of_half_tau(tau):
    changes = {"horizon": {"tau": tau}, "limits": {"max_speed": 3}}
    runs = [quick("paper", changes, duration=6, delay=tau / 2, compensate=c) for c in (True, False)]
    assert runs[0].summary["cost"] < 0.97 * runs[1].summary["cost"]
    for run in runs:
        assert not applied(run)[: round(50 * tau)].any()
        assert applied(run)[round(50 * tau)].any()


def test_the_loop_copes_with_a_wrong_model_and_a_poor_sensor():
    world = {"measurement_noise": 0.02, "dropout": 0.2, "plant": {"repulsion": 3, "friction": 0.2}}
    run = quick("paper", {"horizon": {"tau": 0.5}, "simulation": world}, duration=6)
    assert run.summary["final_distance"] < 0.1
    truth = replace(paper(), model=Model(repulsion=3, friction=0.2))
    assert run.summary["cost"] == pytest.approx(oracle.cost(truth, applied(run)), rel=1e-6)


def test_a_scenarios_committed_control_is_played_first():
    committed = {"start_time": 0, "dt": 0.2, "velocities": [[[1, 0], [0, 1]]]}
    run = quick("paper", {"committed": committed}, duration=0.5)
    np.testing.assert_allclose(applied(run)[:20], np.tile(np.eye(2), (20, 1, 1)), atol=1e-9)
    assert run.summary["steps"][0]["time"] == pytest.approx(0.2)


def test_a_huge_herd_runs_on_random_batches_and_says_so():
    state = {"evaders": square(100).tolist(), "drivers": [[-1, 0], [0, -1]]}
    summary = quick("paper", {"state": state}).summary
    assert (summary["plant"], summary["recorded_evaders"]) == ("random batches of 4", 256)
    assert summary["final_distance"] < 0.05
