"""A step does no more work than pays, and a short deadline does not stop the herd. No test here
measures time: the work is counted."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.plants.loops import closed_loop
from herd_client import Scenario, simulate
from herd_solver import Settings, State, solve
from tests.support.problems import paper

ROOT = Path(__file__).parents[2]


def loop(name, steps, settings):
    scenario = replace(Scenario.load(name), settings=settings)
    state = scenario.problem.state
    known = replace(state, velocities=0 * state.evaders)  # Or the start would be a gentle one.
    return closed_loop(scenario.controller(), known, steps)


@pytest.mark.slow
def test_warm_steps_among_obstacles_race_few_guesses_and_have_no_tail():
    """One run is chaotic: its cost is 15.05 with a deviation of 0.2, by seed or by processor."""
    runs = [loop("obstacles", 16, Settings("lbfgs", deadline_ms=1e6, seed=n)) for n in range(5)]
    answers = [answer for run in runs for answer in run.answers]
    warm = [answer.stats for run in runs for answer in run.answers[1:]]
    assert {answer.method for answer in answers} == {"lbfgs"}
    assert np.mean([answer.status == "converged" for answer in answers]) >= 0.85
    assert np.mean([answer.max_violation == 0 for answer in answers]) >= 0.92
    assert np.median([stats["scouting"]["guesses"] for stats in warm]) <= 8
    assert max(stats["lbfgs"]["evaluations"] for stats in warm) < 1000
    assert np.mean([run.cost for run in runs]) < 15.3


def test_a_new_target_ends_the_loyalty_to_the_warm_start():
    scenario = replace(Scenario.load("obstacles"), settings=Settings("lbfgs"))
    controller = scenario.controller()
    before = closed_loop(controller, scenario.problem.state, 3)
    controller.target = [-1.6, 0.9]
    run = closed_loop(controller, State(before.x[-1], before.y[-1], before.v[-1], 1.5), 16)
    assert "guess" in {answer.stats["scouting"]["start"] for answer in run.answers[:2]}
    assert np.linalg.norm(run.x[-1].mean(axis=0) - controller.target) < 0.2


def test_infeasible_steps_end_like_others():
    scenario = Scenario.load(Path(__file__).parent / "faults/slow_when_infeasible.json")
    controller = replace(scenario, settings=Settings("lbfgs", deadline_ms=1e6)).controller()
    controller.limits = replace(controller.limits, min_distance=0.9)
    run = closed_loop(controller, scenario.problem.state, 4)
    assert "infeasible" in {answer.status for answer in run.answers}
    assert max(answer.stats["lbfgs"]["evaluations"] for answer in run.answers[1:]) < 1000


@pytest.mark.parametrize(
    "name", [ROOT / "examples/sheep.json", "obstacles"], ids=["sheep", "paper"]
)
def test_with_no_time_at_all_the_herd_still_gets_on(name):
    scenario = replace(Scenario.load(name), settings=Settings("lbfgs", deadline_ms=1e-3))
    start, target = scenario.problem.state.evaders.mean(axis=0), scenario.problem.target.points[0]
    assert simulate(scenario).summary["final_distance"] < 0.6 * np.linalg.norm(start - target)


def test_a_solution_prints_in_a_few_lines_with_its_status_first():
    lines = repr(solve(paper(), Settings(deadline_ms=1e-3))).splitlines()
    assert lines[0].startswith("deadline by lbfgs")
    assert "No time was left" in lines[1]
    assert lines[4:] == ["  approximations: not_optimised"]
