"""What IPOPT is given, and what its name on an answer certifies."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from cyipopt import IPOPT_VERSION

from benchmarks.plants import oracle
from herd_client import Scenario, simulate
from herd_solver import Ball, Control, Horizon, Limits, Settings, solve
from herd_solver.core.clock import Clock
from herd_solver.core.geometry.units import Units
from herd_solver.core.methods import c_interface, ipopt, linear_solver
from herd_solver.core.methods.polish import polished
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.core.terms.limit import Price
from herd_solver.core.terms.table import stated
from herd_solver.core.transcription.assembly import transcribe
from herd_solver.nlp import solve_nlp, sparse_nlp
from herd_solver.planner import by_ipopt, ipopt_start, long_horizon
from herd_solver.planner.descents import InitialGuess
from herd_solver.planner.ipopt_start import affordable
from herd_solver.tasks.strategy import Strategy
from tests.support.problems import PAPER_GUESS, full_cost, paper

PATIENT = Settings(deadline_ms=1e6)


@pytest.fixture
def timeless(monkeypatch):
    """A nanosecond passes at each reading. `deadline_ms` still sizes IPOPT's problem."""
    readings = count()
    monkeypatch.setattr(Clock, "elapsed", property(lambda clock: 1e-9 * next(readings)))


def certified(solution):
    assert (solution.status, solution.method) == ("converged", "ipopt"), solution
    assert solution.stats["ipopt"]["kkt_residual"] <= 1e-7
    planned, solved = solution.stats["lbfgs"], solution.stats["ipopt"]
    assert all(solved[size] == planned[size] for size in ("evaders", "batch_size"))
    return solution.stats["ipopt"]


def off_by(factor):
    """A polish that leaves IPOPT a rough start."""
    return lambda objective, path, clock, **_: replace(
        polished(objective, path, clock), path=factor * path
    )


def natural(problem):
    return stated(problem, Units.natural(problem), 2, 0, 0.0)


@pytest.mark.usefixtures("timeless")
def test_the_default_request_gets_the_papers_herd_and_batches():
    solution = solve(paper())
    stats = certified(solution)
    assert (stats["evaders"], stats["batch_size"]) == (36, 2)
    assert stats["iterations"] >= 1
    assert full_cost(paper(), solution.plan) <= 0.655


def test_it_gets_the_batch_size_that_was_asked_for():
    assert certified(solve(paper(side=4), replace(PATIENT, batch_size=4)))["batch_size"] == 4


@pytest.mark.slow
def test_the_whole_nlp_is_solved_in_a_request_and_by_solve_nlp():
    solution = solve(paper(), replace(PATIENT, representatives=None, coarse_grid=False))
    assert certified(solution)["variables"] == 60_800
    assert full_cost(paper(), solution.plan) <= 0.655
    result = solve_nlp(sparse_nlp(paper(), guess=solve(paper(), Settings("lbfgs")).plan))
    assert result.converged
    assert result.kkt_residual <= 1e-7
    u = result.variables.reshape(400, -1, 2)[:, :2]
    assert full_cost(paper(), Control(0, 0.01, u)) <= 0.655


def test_from_the_papers_guess_ipopt_alone_reaches_the_cost_of_lbfgs():
    problem, full = paper(side=2, horizon=Horizon(2, 2, 0.05)), Settings("lbfgs", batch_size=4)
    nlp = sparse_nlp(problem, full, PAPER_GUESS)
    assert nlp.polished() is None
    result = solve_nlp(nlp)
    assert result.converged
    assert result.iterations > 10
    u = result.variables.reshape(40, -1, 2)[:, :2]
    descended = solve(problem, full, warm_start=PAPER_GUESS).plan.velocities
    assert oracle.cost(problem, u) == pytest.approx(oracle.cost(problem, descended), rel=2e-3)


def test_among_limits_its_problem_is_that_of_the_adjoint_methods(monkeypatch):
    """From a rough seed, it ends where their gradient vanishes, and at their value."""
    seen = {}

    def rough(objective, path, clock, **_):
        seen["seed"] = InitialGuess(objective.problem, objective, path)
        return replace(polished(objective, path, clock), path=path)

    def solved(*arguments, **options):
        seen["result"] = original(*arguments, **options)
        return seen["result"]

    original = ipopt.ipopt
    solve(paper(side=2), PATIENT)
    monkeypatch.setattr(ipopt_start, "polished", rough)
    monkeypatch.setattr(ipopt, "ipopt", solved)
    pond = Ball([0.45, 0.1], 0.12, applies_to="evaders")
    problem = replace(paper(side=2, horizon=Horizon(1, 4)), limits=Limits(keep_out=[pond]))
    assert certified(solve(problem, PATIENT))["iterations"] >= 2
    seed, result = seen["seed"], seen["result"]
    path = transcribe(seed.problem, seed.path).path(result.variables)
    value, gradient = seed.objective.value_and_gradient(path)
    unpriced = seed.problem.replacing(replace(seed.problem[Hazards], price=Price()))
    assert Objective(unpriced).value(path) < value == pytest.approx(result.objective)
    assert (
        np.abs(gradient).max()
        < 1e-3 * np.abs(seed.objective.value_and_gradient(seed.path)[1]).max()
    )


def test_a_point_that_ipopt_calls_solved_needs_the_residual_too(monkeypatch):
    loose = dict.fromkeys(["tol", "dual_inf_tol", "constr_viol_tol", "compl_inf_tol"], 1.0)
    solve(paper(side=2), PATIENT)
    monkeypatch.setattr(ipopt, "WARM_OPTIONS", ipopt.WARM_OPTIONS | loose)
    monkeypatch.setattr(ipopt_start, "polished", off_by(1.01))
    solution = solve(paper(side=2), PATIENT)
    assert solution.method == "lbfgs"
    assert "its residual is" in solution.fallback_reason


def test_limits_that_were_left_out_are_checked_at_the_result():
    zone = Ball([3, -3], 0.3, applies_to="drivers")
    problem = natural(
        replace(paper(side=2, horizon=Horizon(1, 1, 0.1)), limits=Limits(keep_out=[zone]))
    )
    objective = Objective(problem)
    path = polished(objective, problem.still, Clock()).path
    given = transcribe(problem, path, objective, local=True)
    assert given.covers(given.nlp.start)
    strayed = given.nlp.start.copy()
    strayed[given.layout.y[5, 0]] = problem.units.position(zone.center)
    assert not given.covers(strayed)


def test_a_deadline_gets_the_largest_nlp_that_it_affords():
    problem = natural(paper(side=14, horizon=Horizon(1, 1)))
    assert affordable(problem, Strategy(), 1e-3) is None
    sizes = [len(affordable(problem, Strategy(), seconds).herd) for seconds in (0.2, 1, 10, 1e6)]
    assert sizes == sorted(set(sizes))
    assert sizes[-1] < 196  # Memory has its bound too.
    assert affordable(problem, Strategy(), 0.2).batch_size == 2


@pytest.mark.slow
def test_in_a_paddock_it_answers_nearly_every_step():
    run = simulate(replace(Scenario.load("jadhav-pond"), settings=PATIENT))
    assert run.summary["finish_time"]
    assert np.mean([step["method"] == "ipopt" for step in run.summary["steps"]]) >= 0.9


@pytest.mark.slow
def test_it_answers_nearly_every_step_while_drivers_balance_single_evaders():
    run = simulate(replace(Scenario.load("two-pens"), settings=PATIENT))
    assert run.summary["finish_time"]
    assert np.mean([step["method"] == "ipopt" for step in run.summary["steps"]]) >= 0.9


def test_after_an_unfinished_polish_it_gets_the_limits_that_are_far_away_too(monkeypatch):
    far = Limits(keep_out=[Ball([3, -3], 0.3, applies_to="drivers")])
    problem = replace(paper(side=2, horizon=Horizon(1, 1, 0.1)), limits=far)
    local = certified(solve(problem, PATIENT))
    monkeypatch.setattr(ipopt_start, "polished", lambda *given, **_: polished(*given, 2, 2))
    whole = certified(solve(problem, PATIENT))
    assert whole["constraints"] >= local["constraints"] + 2 * whole["steps"]
    zones = [Ball([3 + n, -3], 0.3, applies_to="drivers") for n in range(60)]
    many = certified(solve(replace(problem, limits=Limits(keep_out=zones)), PATIENT))
    assert many["constraints"] == local["constraints"]


def test_without_the_riccati_pass_mumps_gets_the_same_plan(monkeypatch):
    problem = replace(paper(side=3), limits=Limits(max_speed=1.0))
    ours = solve(problem, PATIENT)
    monkeypatch.setattr(linear_solver, "_setter", lambda: None)
    theirs = solve(problem, PATIENT)
    assert certified(theirs)["linear_solver"] == "mumps"
    assert certified(ours)["linear_solver"] == ("riccati" if IPOPT_VERSION >= (3, 14) else "mumps")
    np.testing.assert_allclose(ours.plan.velocities, theirs.plan.velocities, atol=1e-4)


def test_through_cyipopt_it_ends_at_the_same_point_as_through_the_c_interface(monkeypatch):
    problem = replace(paper(side=2, horizon=Horizon(1, 1, 0.1)), limits=Limits(max_speed=1.0))

    def solved():
        nlp = sparse_nlp(problem, guess=PAPER_GUESS)
        nlp.polished, nlp.upper[0] = lambda: None, 0.1
        return solve_nlp(nlp)

    assert c_interface.library()
    ours = solved()
    monkeypatch.setattr(c_interface, "library", lambda: None)
    monkeypatch.setattr(c_interface, "solve", None)
    theirs = solved()
    assert ours.converged
    assert ours.variables[0] == pytest.approx(0.1, abs=1e-4)
    assert (ours.iterations, ours.message) == (theirs.iterations, theirs.message)
    assert max(ours.kkt_residual, theirs.kkt_residual) < 1e-6
    np.testing.assert_allclose(ours.variables, theirs.variables, atol=1e-10)
    np.testing.assert_allclose(ours.multipliers, theirs.multipliers, atol=1e-10)


def test_an_error_in_a_callback_or_in_an_option_reaches_the_caller(monkeypatch):
    nlp = sparse_nlp(paper(side=2, horizon=Horizon(1, 1, 0.1)))
    for options in {"no_such_option": 1}, {"tol": "small"}, {"max_iter": None}:
        with pytest.raises(TypeError, match=next(iter(options))):
            solve_nlp(nlp, **options)
    monkeypatch.setattr(nlp, "evaluate_objective", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solve_nlp(nlp)


def test_an_answer_does_not_depend_on_what_was_asked_before():
    """Requests of one size are answered in two orders, and the last also by a new process."""
    problem = paper(side=3, horizon=Horizon(1, 2))
    requests = [
        (problem, replace(PATIENT, seed=1)),
        (replace(problem, target=[-0.5, 0.4]), PATIENT),
        (replace(problem, limits=Limits(max_speed=1.0)), PATIENT),
        (problem, replace(PATIENT, exact=True)),
        (problem, PATIENT),
    ]
    forth, back = ([solve(*one) for one in order] for order in (requests, requests[::-1]))
    assert {answer.method for answer in forth} == {"ipopt"}
    plans = [answer.plan.velocities.tobytes() for answer in forth]
    assert len(set(plans)) == len(requests)
    assert plans == [answer.plan.velocities.tobytes() for answer in back[::-1]]
    program = """
import pickle, sys
from herd_solver import solve
sys.stdout.buffer.write(solve(*pickle.load(sys.stdin.buffer)).plan.velocities.tobytes())
"""
    command = [sys.executable, "-c", program]
    assert subprocess.check_output(command, input=pickle.dumps(requests[-1])) == plans[-1]


def test_threads_do_not_share_their_equations():
    problems = [paper(side=side) for side in (2, 3, 4, 3)]
    alone = [solve(problem, PATIENT) for problem in problems]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda problem: solve(problem, PATIENT), problems))
    for one, other in zip(alone, together, strict=True):
        certified(other)
        np.testing.assert_array_equal(one.plan.velocities, other.plan.velocities)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "seed"), [(10, 0), (10, 1), (10, 2), (16, 1)])
def test_it_answers_long_horizons_in_a_few_iterations(length, seed):
    problem = paper(horizon=Horizon(length, length))
    solution = solve(problem, replace(PATIENT, seed=seed))
    stats = certified(solution)
    assert (stats["evaders"], stats["batch_size"]) == (36, 2)
    assert stats["iterations"] <= 20
    rival = solve(problem, Settings("lbfgs", seed=seed))
    assert full_cost(problem, solution.plan) <= 1.02 * full_cost(problem, rival.plan)


@pytest.fixture
def in_one_piece(monkeypatch):
    """However long the horizon, no loop of short plans takes IPOPT's place."""
    monkeypatch.setattr(long_horizon, "_LONG", np.inf)


@pytest.mark.slow
@pytest.mark.usefixtures("in_one_piece")
def test_on_a_long_horizon_it_stops_early_says_why_and_does_so_again():
    first, again = (solve(paper(horizon=Horizon(40, 40)), PATIENT) for _ in range(2))
    assert (first.method, first.status) == ("lbfgs", "converged")
    assert "stopped early" in first.fallback_reason
    assert first.stats["ipopt"]["iterations"] == again.stats["ipopt"]["iterations"] < 100
    assert first.stats["ipopt"]["variables"] < 3 * certified(solve(paper(), PATIENT))["variables"]


@pytest.mark.slow
@pytest.mark.usefixtures("timeless", "in_one_piece")
def test_it_takes_no_step_on_a_chaotic_problem_that_the_deadline_cannot_steady():
    solution = solve(paper(horizon=Horizon(40, 40)))
    assert (solution.method, solution.status) == ("lbfgs", "converged")
    assert "chaotic" in solution.fallback_reason
    assert solution.stats["ipopt"]["iterations"] == 0


def test_it_takes_no_more_iterations_than_it_is_allowed(monkeypatch):
    monkeypatch.setattr(by_ipopt, "iterations_in", lambda *_: 1)
    monkeypatch.setattr(ipopt_start, "polished", off_by(1.05))
    solution = solve(paper(side=2), PATIENT)
    assert (solution.method, solution.stats["ipopt"]["iterations"]) == ("lbfgs", 1)
    assert "stopped early" in solution.fallback_reason
