"""The judge of changes to the planner: its scores, its verdicts and its command."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.judge import __main__ as command
from benchmarks.judge import fragments, runs, scores, verdict
from benchmarks.judge.cases import Case
from benchmarks.judge.fragments import Pair
from benchmarks.judge.jobs import JOBS, Job
from benchmarks.judge.scores import Score
from benchmarks.judge.ways import ways_home
from herd_client import Scenario
from herd_solver import Controller

POND = {"center": [10, 0], "radius": 5, "applies_to": "evaders"}
SHORT = Job("paddocks", "jadhav-pond", room=6, loop_steps=6, moments=1, steps=6)


def scenario(evaders=((20, 0),), **body):
    state = {"evaders": [[*place] for place in evaders], "drivers": [[30, 0]]}
    return Scenario.of("", {"state": state, "target": {"center": [0, 0], "radius": 1}} | body)


def step(evaders, drivers=((30, 0), (30, 0)), order=(0, 0), arrived=False):
    """Of one evader and one driver, each given by its path."""
    x, y, u = (np.array(path, float)[:, None] for path in (evaders, drivers, [order]))
    return runs.Step(x, y, u, np.zeros((1, 2)), arrived, False)


def way(place, **body):
    return ways_home(scenario(**body).problem, np.array([[place]], float)).item()


def test_the_way_round_a_pond_is_two_tangents_and_an_arc():
    exact = 2 * np.sqrt(10**2 - 5**2) + 5 * np.pi / 3 - 1
    assert way([20, 0], limits={"keep_out": [POND]}) == pytest.approx(exact, rel=3e-3)
    assert way([20, 0], limits={"keep_out": [POND | {"applies_to": "drivers"}]}) == 19
    assert way([6, 0], limits={"keep_out": [POND]}) == pytest.approx(5, abs=0.05)


def test_the_way_round_a_fence_stays_in_the_arena():
    model = {"fences": [{"points": [[6, -2], [6, 8]], "repulsion": 1, "range": 1}]}
    arena = {"min": [-40, -2], "max": [40, 40]}
    assert way([12, 0], model=model) == pytest.approx(2 * np.hypot(6, 2) - 1, abs=0.01)
    assert way([12, 0], model=model, limits={"arena": arena}) == pytest.approx(19, abs=0.01)


def test_to_find_an_animal_is_progress_that_lasts():
    problem = scenario(team=[{"view": 5}]).problem
    there_and_back = [(30, 0), (22, 0)], [(22, 0), (30, 0)]
    steps = [step([(20, 0)] * 2, path) for path in there_and_back]
    assert scores.work_left(problem, steps).tolist() == [38, 19, 19]


def test_a_fragments_scores():
    field = scenario(limits={"keep_out": [POND], "max_speed": 2})

    def score(*steps):
        return scores.score(field, steps, room=4, pace=2)

    assert score(step([(0, 9), (4, 0), (0, 7)])) == pytest.approx((1, 0.25, False, False))
    assert score(step([(0, 9), (7, 0)])).clearance == -0.5
    assert score(step([(0, 2), (0, 0)], arrived=True)).untrue_arrival
    assert not score(step([(0, 0.9), (0, 2)], arrived=True)).untrue_arrival
    assert score(step([(0, 2), (0, 2)], order=(2.1, 0))).broken_limit


def test_hard_moments_are_chosen_by_rule():
    work = 100 - np.cumsum([0, *[1] * 40, *[0] * 6, *[1] * 54])
    clearances, alarms = np.ones(100), [number == 70 for number in range(100)]
    clearances[20] = 0.3
    reasons = {16: "least clearance", 94: "end game", 40: "least progress", 66: "first alarm"}
    assert fragments.hard_moments(work, clearances, alarms, 6, 4) == reasons


def noisy_pairs(seed, losses):
    """Each fragment has its own difficulty, which is far larger than the noise."""
    random = np.random.default_rng(seed)
    for kind, loss in enumerate(losses):
        for _ in range(10):
            progress = random.normal() + random.normal(0, 0.1, 4) - [0, 0, 0, loss]
            *base, candidate = (Score(value, np.nan, False, False) for value in progress)
            yield Pair(str(kind), "", base, candidate)


def losers(pairs):
    return [row.kind for row in verdict.rows(list(pairs)) if row.losses]


def test_noise_and_gains_pass():
    assert sum(bool(losers(noisy_pairs(seed, [0] * 8))) for seed in range(100)) <= 3
    assert not losers(noisy_pairs(0, [-0.5] * 8))


def test_a_loss_in_one_kind_fails_whatever_the_others_gain():
    assert losers(noisy_pairs(0, [0.3, -0.3, -0.3])) == ["0"]


def test_a_small_loss_in_every_kind_fails_overall():
    assert "all" in losers(noisy_pairs(0, [0.07] * 8))


@pytest.mark.parametrize("event", ["untrue_arrival", "broken_limit"])
def test_an_event_fails_unless_the_base_had_it_too(event):
    sound = Score(1, 1, False, False)
    faulty = sound._replace(**{event: True})
    assert losers([Pair("pen", "", [sound, sound], faulty)]) == ["pen", "all"]
    assert not losers([Pair("pen", "", [sound, faulty], faulty)])


def test_every_job_can_be_built_and_has_its_own_file():
    assert len({job.scenario().name for job in JOBS}) == len(JOBS)


def test_a_restart_has_the_noise_of_its_loop():
    job = replace(SHORT, world={"measurement_noise": 0.1})
    steps, plants = runs.survey(job)
    again = runs.restart(replace(job, seed=1), plants[0])
    np.testing.assert_array_equal(again[-1].evaders, steps[-1].evaders)
    later = runs.restart(replace(job, steps=1), plants[3])
    np.testing.assert_array_equal(later[0].evaders[0], steps[3].evaders[0])


def test_a_missing_baseline_is_explained(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        command.main(["check", "--baseline", str(tmp_path)])
    assert "make planner-baseline" in capsys.readouterr().err


def test_the_command_passes_the_same_planner_and_fails_an_idle_one(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(command, "CASES", [Case("jadhav-pond", 1)])
    monkeypatch.setattr(command, "JOBS", [replace(SHORT, loop_steps=10, steps=10)])
    monkeypatch.setattr(command, "executor", lambda workers: ThreadPoolExecutor(1))

    def judge(action):
        return command.main([action, "--baseline", str(tmp_path)]), capsys.readouterr().out

    judge("baseline")
    assert judge("check") == (0, "1 of 1 loops are answered bit for bit as before.\n")
    assert judge("fragments")[0] == 0

    def idle(controller, state, sound=Controller.step):
        answer = sound(controller, state)
        return replace(answer, plan=replace(answer.plan, velocities=0 * answer.plan.velocities))

    monkeypatch.setattr(Controller, "step", idle)
    status, said = judge("check")
    assert status == 1
    assert "LOSS in paddocks: progress" in said
