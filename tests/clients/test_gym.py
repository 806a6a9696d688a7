"""Scenarios as Gymnasium environments, and a policy in the contest."""

import csv
import pickle
import subprocess
import sys
from dataclasses import replace

import gymnasium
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
from herd_solver import ProblemError


@pytest.mark.filterwarnings("ignore:.*(normalized|not having a spec)")
@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_passes_gymnasiums_check(name):
    check_env(HerdEnv(name), skip_render_check=True)


@pytest.mark.filterwarnings("ignore:.*normalized")
def test_the_registered_id_gives_the_papers_case_and_passes_the_check():
    env = gymnasium.make("HerdMPC-v0").unwrapped
    assert env.scenario.name == "paper"
    check_env(env)


def test_the_id_with_its_module_needs_no_import():
    code = "import gymnasium; gymnasium.make('herd_client.gym:HerdMPC-v0', scenario='lama').reset()"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_each_environment_of_a_vector_runs_as_it_would_alone():
    scenario = Scenario.load("paper", noise=0.3)
    envs, actions = gymnasium.make_vec("HerdMPC-v0", 2, scenario=scenario), np.ones((2, 2, 2))
    envs.reset(seed=7)
    together, rewards, *_ = [envs.step(actions) for _ in range(5)][-1]
    assert rewards[0] != rewards[1]
    env = HerdEnv(scenario)
    env.reset(seed=8)
    alone, reward, *_ = [env.step(actions[1]) for _ in range(5)][-1]
    np.testing.assert_equal({key: rows[1] for key, rows in together.items()}, alone)
    assert rewards[1] == reward


def test_a_copy_goes_on_as_the_original_does():
    env, action = HerdEnv(Scenario.load("paper", noise=0.3)), np.ones((2, 2))
    env.reset(seed=0)
    env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(twin.step(action), env.step(action))


@pytest.mark.parametrize("action", [[[np.nan, 0], [0, 0]], [[0, 0]], [0, 0], np.zeros((2, 3))])
def test_a_bad_action_is_refused_and_moves_nothing(action):
    env = HerdEnv()
    env.reset(seed=0)
    with pytest.raises(ProblemError, match="velocities"):
        env.step(action)
    assert env.step(np.zeros((2, 2)))[4]["time"] == env.scenario.dt


@pytest.mark.parametrize(
    "faults", [{}, {"noise": 0.3, "measurement_noise": 0.01, "dropout": 0.3, "shuffle": True}]
)
def test_the_observation_is_what_a_policy_in_simulate_is_told(faults):
    scenario, told = Scenario.load("paper", duration=0.1, seed=1, **faults), []
    simulate(scenario, policy=lambda state: told.append(state) or np.zeros((2, 2)))
    assert told[-1].velocities.any()
    for state, shown in zip(told, observations(**faults)[:-1], strict=True):
        seen = shown["seen"] > 0
        np.testing.assert_array_equal(shown["evaders"][seen], state.evaders)
        np.testing.assert_array_equal(shown["velocities"][seen], state.velocities)
        assert not shown["velocities"][~seen].any()
        assert shown["time"] == [state.time]


@pytest.mark.parametrize("faults", [{"positions_only": True}, {"ghosts": 1}])
def test_velocities_that_the_sensor_does_not_give_are_not_observed(faults):
    assert observations(**faults)[-1].keys() == {"evaders", "seen", "targets", "drivers", "time"}


def test_the_drivers_velocities_are_observed_under_a_limit_on_acceleration():
    state = {"evaders": [[0, 0]], "drivers": [[-2, 0]], "driver_velocities": [[1, 0]]}
    body = {"state": state, "target": [1, 1], "limits": {"max_acceleration": 2}}
    env = HerdEnv(Scenario.of("", body))
    np.testing.assert_array_equal(env.reset(seed=0)[0]["driver_velocities"], [[1, 0]])
    after = env.step([[9, 0]])[0]
    np.testing.assert_allclose(after["driver_velocities"], [[1 + 2 * env.scenario.dt, 0]])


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


def test_on_the_runway_doing_nothing_is_worse_than_keeping_the_birds_off():
    scenario = Scenario.load("runway")
    scenario = replace(scenario, settings=replace(scenario.settings, method="lbfgs"))
    guided = np.diff(simulate(scenario).trajectory.drivers, axis=0) / scenario.dt
    env, returns = HerdEnv(scenario), []
    for actions in guided, 0 * guided:
        env.reset(seed=0)
        returns.append(sum(env.step(action)[1] for action in actions))
    assert returns[1] < 10 * returns[0] < 0


@pytest.mark.parametrize(
    "limits",
    [
        {"keep_out": [{"center": [-2, 0], "radius": 0.5, "applies_to": "drivers"}]},
        {"arena": {"min": [-9, -9], "max": [-2.1, 9]}},
        {"min_distance": 2.5},
        {"separation": 3.5},
    ],
)
def test_a_step_pays_for_a_limit_only_while_it_breaks_it(limits):
    herd = [[-8, 0]] if "arena" in limits else [[0, 0]]
    state = {"evaders": herd, "drivers": [[-4, 0], [-2.2, 3.2]]}
    body = {"state": state, "target": [-5, 1], "limits": limits, "model": {"repulsion": 1e-9}}
    env = HerdEnv(Scenario.of("", body))
    env.reset(seed=0)
    there = np.array([[2.0, 0], [0, 0]]) / env.scenario.dt
    steps = [env.step(action) for action in (0 * there, there, -there, 0 * there)]
    assert [steps[n][4]["penalty"] > 0 for n in (0, 1, 3)] == [False, True, False]
    assert all(step[1] == -step[4]["cost"] - step[4]["penalty"] for step in steps)


def observations(**faults):
    env = HerdEnv(Scenario.load("paper", **faults))
    first = env.reset(seed=1)[0]
    found = [first, *(env.step(np.zeros((2, 2)))[0] for _ in range(10))]
    assert all(one in env.observation_space for one in found)
    return found


@pytest.mark.parametrize(
    "faults",
    [{"dropout": 0.3}, {"dropout": 0.3, "ghosts": 3}, {"in_turn": 3, "shuffle": True}],
)
def test_an_evader_keeps_its_row_while_others_go_unseen(faults):
    for truth, shown in zip(observations(), observations(**faults), strict=True):
        seen = shown["seen"][:36] > 0
        assert 0 < seen.sum() < 36
        np.testing.assert_array_equal(shown["evaders"][:36], truth["evaders"] * seen[:, None])


@pytest.mark.parametrize("shuffle", [False, True])
def test_false_detections_are_shown_and_crowd_out_no_evader(shuffle):
    faults = {"ghosts": 5, "drivers_seen": 2, "shuffle": shuffle}
    for truth, shown in zip(observations(), observations(**faults), strict=True):
        detections = {*map(tuple, shown["evaders"][shown["seen"] > 0])}
        assert detections >= {*map(tuple, truth["evaders"]), *map(tuple, truth["drivers"])}


def test_a_roll_call_has_no_false_detections():
    env = HerdEnv(Scenario.load("two-pens", ghosts=20))
    count = len(env.scenario.problem.state.evaders)
    assert env.reset(seed=0)[0]["seen"].sum() == count
    assert env.step(0 * env.action_space.high)[0]["seen"].sum() > count
