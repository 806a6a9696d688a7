"""Scenarios as Gymnasium environments, and a policy in the contest."""

import csv

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from typer.testing import CliRunner

from examples.own_policy import get_behind
from herd_client import Scenario, simulate
from herd_client.cli import app
from herd_client.gym import HerdEnv
from herd_client.published import contest
from herd_service.scenarios import SCENARIOS


@pytest.mark.filterwarnings("ignore:.*(normalized|not having a spec)")
@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_passes_gymnasiums_check(name):
    check_env(HerdEnv(name), skip_render_check=True)


def test_the_return_is_minus_the_cost_of_the_same_run_in_simulate():
    env, action = HerdEnv(Scenario.load("lama", duration=1)), np.array([[1.0, 0], [0, -2]])
    env.reset(seed=5)
    steps = [env.step(action) for _ in range(20)]
    run = simulate(Scenario.load("lama", duration=1, seed=5), policy=lambda state: action)
    assert -sum(step[1] for step in steps) == pytest.approx(run.summary["cost"])
    np.testing.assert_allclose(steps[-1][0]["evaders"], run.trajectory.evaders[-1])
    assert [step[3] for step in steps[-2:]] == [False, True]


def test_each_driver_keeps_its_own_speed_and_only_what_is_in_view_is_observed():
    env = HerdEnv("muster")
    before = env.reset(seed=0)[0]
    after = env.step(np.full((2, 2), 99.0))[0]
    moves = np.linalg.norm(after["drivers"] - before["drivers"], axis=1)
    np.testing.assert_allclose(moves, [4, 1.5])
    assert not after["seen"].any()
    assert not after["evaders"].any()


@pytest.mark.parametrize("name", ["pen", "birds-3d"])
def test_it_draws_what_changes(name):
    env = HerdEnv(name, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for _ in range(5):
        env.step(env.action_space.high)
    assert (first.dtype, first.shape[2]) == (np.uint8, 3)
    assert (env.render() != first).any()


@pytest.mark.parametrize("policy", ["nowhere:f", "numpy:nothing", "numpy", "numpy:pi"])
def test_a_policy_that_cannot_be_found_is_refused_at_once(policy, tmp_path):
    result = CliRunner().invoke(app, ["contest", "--policy", policy, "--out", str(tmp_path)])
    assert result.exit_code == 2
    assert "--policy" in result.output


@pytest.mark.slow
def test_a_policy_races_from_the_starts_that_the_environment_gives(tmp_path, monkeypatch):
    monkeypatch.setattr(contest, "CASES", [contest.Case("lama", 5, 2)])
    options = ["--starts", "1", "--seed", "3", "--policy", "examples.own_policy:get_behind"]
    result = CliRunner().invoke(app, ["contest", *options, "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    [start] = csv.DictReader((tmp_path / "starts.csv").read_text().splitlines())
    env, steps, over = HerdEnv("lama"), 0, [False]
    observation = env.reset(seed=int(start["seed"]))[0]
    while not any(over):
        observation, _, *over, _ = env.step(get_behind(observation))
        steps += 1
    assert float(start["policy"]) == steps
