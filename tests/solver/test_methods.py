"""Each method on problems whose answer is known, and each way of falling back."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from numba.core import event

from benchmarks.plants import oracle
from herd_solver import (
    Control,
    Cost,
    Horizon,
    Limits,
    Model,
    Problem,
    Settings,
    State,
    Status,
    rollout,
    solve,
    warm_up,
)
from herd_solver.core.clock import Clock
from herd_solver.core.geometry.units import Units
from herd_solver.core.methods import descent, ipopt
from herd_solver.core.methods.descent import Descent, Outcome
from herd_solver.core.methods.gd import gd
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.table import stated
from herd_solver.nlp import sparse_nlp
from herd_solver.planner import descents
from tests.support.problems import PAPER_GUESS, full_cost, paper, random_problem, seeds

METHODS = ["ipopt", "lbfgs", "gd"]
PATIENT = 1e6


@pytest.mark.parametrize("method", METHODS)
def test_without_repulsion_the_optimum_is_the_linear_quadratic_one(method):
    """Minimising ∫ |u|² + |y|² from y = 1 over [0, T] costs tanh T."""
    state, horizon = State([[0, 0]], [[1, 0]]), Horizon(2, 2, 0.002)
    problem = Problem(state, [0, 0], horizon, Model(repulsion=0), Cost(0, 1, 1))
    solution = solve(problem, Settings(method, deadline_ms=PATIENT))
    assert (solution.status, solution.method) == (Status.CONVERGED, method)
    assert oracle.cost(problem, solution.plan.velocities) == pytest.approx(np.tanh(2), rel=2e-3)


@pytest.mark.parametrize("method", ["ipopt", "lbfgs"])
def test_papers_open_loop_case(method):
    solution = solve(paper(), Settings(method, deadline_ms=PATIENT))
    assert (solution.status, solution.method, solution.fallback_reason) == (
        "converged",
        method,
        None,
    )
    assert oracle.cost(paper(), solution.plan.velocities) == pytest.approx(solution.predicted_cost)
    assert solution.predicted_cost <= 0.657


def test_gd_follows_the_papers_step_rule():
    problem = paper(side=2, horizon=Horizon(1, 1, 0.1))
    discrete = stated(problem, Units.natural(problem), 4, 0, 0.0)
    u, step = PAPER_GUESS.velocities[:10], 0.1
    ours = gd(Objective(discrete), discrete.grid.path(discrete.drivers, u), 25, Clock())

    def cost(u):
        return oracle.cost(problem, u)

    def gradient(u):
        units = np.eye(u.size).reshape(-1, *u.shape)
        return np.reshape([oracle.slope(cost, u, e, 1e-5) for e in units], u.shape) / 0.1

    slope, accepted = gradient(u), 0
    for _ in range(24):
        if cost(trial := u - step * slope) < (1 - 1e-6) * cost(u):
            u, slope, step, accepted = trial, gradient(trial), 2 * step, accepted + 1
        else:
            step /= 2
    assert 0 < ours.iterations == accepted < 24
    np.testing.assert_allclose(discrete.grid.velocities(ours.path), u, atol=1e-4)


@pytest.mark.slow
def test_gd_on_the_full_model_reaches_the_known_cost():
    solution = solve(paper(), Settings("gd", 36, deadline_ms=PATIENT), warm_start=PAPER_GUESS)
    assert full_cost(paper(), solution.plan) == pytest.approx(0.6566, abs=5e-4)


@pytest.mark.slow
def test_gd_with_pairs_has_the_papers_median_cost():
    """A third or more of all schedules stall early, so it takes this many for a steady median."""

    def cost(seed):
        settings = Settings("gd", seed=seed, deadline_ms=PATIENT)
        solution = solve(paper(), settings, warm_start=PAPER_GUESS)
        assert solution.stats["gd"].items() >= {"evaders": 36, "steps": 400, "softening": 0}.items()
        return full_cost(paper(), solution.plan)

    warm_up("gd", dimensions=[2])
    with ThreadPoolExecutor(2) as threads:
        assert 0.655 <= np.median(list(threads.map(cost, range(151)))) <= 0.675


@given(seeds)
def test_any_small_problem_is_solved_by_ipopt_and_beats_standing_still(seed):
    problem, size = random_problem(seed, steps=20)
    solution = solve(problem, Settings(batch_size=size, seed=seed, deadline_ms=PATIENT))
    assert (solution.status, solution.method) == ("converged", "ipopt")
    u = solution.plan.velocities
    assert oracle.cost(problem, u) < oracle.cost(problem, 0 * u)


@pytest.mark.parametrize("method", METHODS)
def test_same_request_same_control_however_the_work_is_sliced(method, monkeypatch):
    problem = paper(side=4, horizon=Horizon(0.5, 1, 0.05), limits=Limits(max_speed=2))
    first = solve(problem, Settings(method, deadline_ms=PATIENT))
    monkeypatch.setattr(descent, "_BURST", 1e-5)
    second = solve(problem, Settings(method, deadline_ms=PATIENT))
    np.testing.assert_array_equal(first.plan.velocities, second.plan.velocities)
    np.testing.assert_array_equal(first.control.velocities, first.plan.velocities[:10])


@pytest.mark.slow
@pytest.mark.parametrize(
    "left", ["None", "type(sys)('cyipopt')"], ids=["absent", "an empty folder"]
)
def test_fallback_without_cyipopt(left):
    program = f"""
import json, sys
sys.modules["cyipopt"] = {left}
from herd_solver import solve
from tests.support.problems import paper
s = solve(paper())
print(json.dumps([s.method, s.fallback_reason, s.predicted_cost]))
"""
    method, reason, cost = json.loads(subprocess.check_output([sys.executable, "-c", program]))
    assert method == "lbfgs"
    assert "cyipopt" in reason
    assert cost <= 0.657


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"max_iter": 0, "tol": 1e-30}, "iterations"), ({"linear_solver": "none"}, "TypeError")],
)
def test_fallback_when_ipopt_fails(options, cause, monkeypatch):
    adjoint = solve(paper(), Settings("lbfgs"))
    warm_up("ipopt", dimensions=[2])
    monkeypatch.setattr(ipopt, "WARM_OPTIONS", ipopt.WARM_OPTIONS | options)
    solution = solve(paper(), Settings(deadline_ms=PATIENT))
    assert solution.method == "lbfgs"
    assert "IPOPT failed" in solution.fallback_reason
    assert cause in solution.fallback_reason
    np.testing.assert_array_equal(solution.plan.velocities, adjoint.plan.velocities)


def test_fallback_with_no_time_left():
    solution = solve(paper(), Settings(deadline_ms=1e-3))
    assert (solution.status, solution.method) == ("deadline", "lbfgs")
    assert "time" in solution.fallback_reason
    assert full_cost(paper(), solution.plan) < 1.0  # Standing still costs 2.07.


def test_ipopt_is_stopped_by_the_clock():
    result = ipopt.ipopt(sparse_nlp(paper(side=2)), Clock(0.0), warm=False)
    assert (result.status, result.iterations, result.converged) == (ipopt.STOPPED, 0, False)


def test_the_fallback_is_handed_over_before_ipopt_starts():
    handed = []
    solution = solve(paper(side=3), Settings(deadline_ms=PATIENT), on_fallback=handed.append)
    assert [(s.method, s.status) for s in handed] == [("lbfgs", "deadline")]
    assert handed[0].predicted_cost == pytest.approx(solution.predicted_cost, rel=1e-2)


def test_gd_carries_on_when_the_line_search_breaks_down(monkeypatch):
    warm_up("lbfgs", dimensions=[2])
    monkeypatch.setattr(
        descents, "lbfgs", lambda objective, path, *_: Descent(path, 1.0, Outcome.BROKE_DOWN)
    )
    solution = solve(paper(), Settings("lbfgs"))
    assert solution.method == "gd"
    assert "line search" in solution.fallback_reason
    assert solution.stats["gd"]["iterations"] > 0


def test_a_cost_that_is_not_a_number_breaks_the_line_search_down():
    discrete = stated(paper(), Units.natural(paper()), 2, 0, 0.0)
    path = np.full((401, 2, 2), np.nan)
    result = descents.lbfgs(Objective(discrete), path, 1e-7, 100, Clock())
    assert result.outcome == Outcome.BROKE_DOWN


def test_nothing_compiles_after_the_warm_up():
    """A compilation inside a request would take longer than any deadline."""
    warm_up()
    with event.install_recorder("numba:compile") as compilations:
        for seed in range(9):
            problem, size = random_problem(seed, limited=seed % 2)
            still = Control(problem.state.time, 0.05, np.zeros((2, *problem.state.drivers.shape)))
            settings = Settings(METHODS[seed % 3], size, representatives=3)
            solve(replace(problem, model=Model(1, None, 2)), settings, committed=still)
            rollout(problem.state, solve(problem, settings, warm_start=still).plan, noise=1)
    assert not compilations.buffer
