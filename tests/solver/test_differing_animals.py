"""A herd that grows tame is followed, and an animal that will not move is named."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.trials import deaf
from benchmarks.trials.others_herds import Trial
from herd_client import Scenario, simulate
from herd_service.scenarios import SCENARIOS
from herd_service.scenarios.formations import scattered
from herd_solver import (
    Control,
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Problem,
    Settings,
    State,
    rollout,
)
from herd_solver.core.geometry.units import Units
from herd_solver.core.terms.table import stated
from herd_solver.estimation.memory import Memory
from herd_solver.tasks.shaping.blur import blurred

SKITTISH = Model(
    alignment=0,
    cohesion=0,
    repulsion=0,
    friction=1,
    inertia=0,
    flight_distance=12,
    flight=1,
    wander=0.1,
)
FLOCK = np.array([[20.0 + 1.5 * i, 1.5 * j] for i in range(3) for j in range(3)])


def drive(x, sights, steps, paces=1.0, **limits):
    """Each evader walks away from a driver that is within its sight."""
    controller = Controller(
        {"center": [0, 0], "radius": 8},
        Horizon(1, "auto", "auto"),
        SKITTISH,
        Cost(effort="auto"),
        Limits(max_speed=4, **limits),
        Settings("lbfgs", deadline_ms=1e6),
    )
    random, y, run = np.random.default_rng(0), np.array([[45.0, 0]]), []
    for n in range(steps):
        answer = controller.step(State(x, y, time=n, ids=[f"ewe{i}" for i in range(len(x))]))
        for u in answer.control.window(n, 4, 0.25).velocities:
            gaps = np.linalg.norm(x - y, axis=1, keepdims=True)
            speeds = np.reshape(paces, (-1, 1)) * (gaps < np.reshape(sights, (-1, 1)))
            x = random.normal(x + 0.25 * speeds * (x - y) / gaps, 0.05)
            y = y + 0.25 * u
        run.append((answer, x, y))
    return run


def said(run):
    return {notice.code: notice.message for answer, *_ in run for notice in answer.warnings}


def test_a_shorter_flight_distance_is_found_and_the_sensor_is_not_blamed():
    run = drive(FLOCK, 5, 30)
    answer, x, _ = run[-1]
    assert 12 * answer.stats["estimator"]["corrections"]["range"] == pytest.approx(5, rel=0.3)
    assert np.linalg.norm(x.mean(axis=0)) < 16
    assert not said(run).keys() & {"sensor", "unresponsive"}


def test_a_herd_that_yields_only_within_the_least_distance_is_warned_of():
    assert "min_distance keeps it from" in said(drive(FLOCK, 3, 15, min_distance=6))["unresponsive"]


def test_an_evader_that_yields_half_as_much_is_known_for_it_and_brought_home():
    run = drive(FLOCK, 12, 60, paces=[1] * 8 + [0.5])
    midway = run[30][0]
    information, responses = Memory.from_json(midway.memory).tracks.yielding.T
    learnt = responses / information
    assert learnt[8] / np.median(learnt) == pytest.approx(0.5, abs=0.05)
    # The factor that is planned with is shrunk towards the herd's, by about half at this evidence.
    (slow,) = midway.stats["estimator"]["yields"]
    assert slow["id"] == "ewe8"
    assert 0.7 < slow["factor"] < 0.8
    assert any(answer.arrived for answer, *_ in run)
    assert "unresponsive" not in said(run)


def test_in_a_herd_that_is_all_alike_none_has_a_yield_of_its_own():
    assert not any(answer.stats["estimator"]["yields"] for answer, *_ in drive(FLOCK, 12, 20))


def test_a_deaf_stray_is_named_and_kept_clear_of_and_the_rest_come_home():
    run = drive(np.vstack([FLOCK, [[30, 25]]]), [12] * 9 + [0], 70, min_distance=2)
    answer, x, _ = run[-1]
    assert "1 ('ewe9')" in said(run[-1:])["unresponsive"]
    assert answer.stats["unresponsive"]["ids"] == ["ewe9"]
    assert answer.stats["roll"] == {"seen": 10, "remembered": 0, "home": 9, "to_find": 0}
    assert np.linalg.norm(x[:9], axis=1).max() < 8
    since = [(x, y) for answer, x, y in run if "unresponsive" in answer.stats]
    assert min(np.linalg.norm(x[9] - y) for x, y in since) > 1.8
    assert not any(answer.arrived for answer, *_ in run)


@pytest.mark.slow
def test_sheep_that_grow_tame_come_home_sooner_than_by_their_own_dog():
    ours, theirs = (
        simulate(Scenario.load("grazing-tame", seed=1, own_dog=own)) for own in (False, True)
    )
    assert ours.summary["finish_time"] < 0.8 * (theirs.summary["finish_time"] or np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("herd", deaf.DURATIONS)
def test_on_published_herds_the_deaf_are_named_or_all_come_home(herd):
    assert deaf.run(Trial(herd, "open"), SCENARIOS[herd]["model"], seed=1).clean


@pytest.mark.slow
def test_the_flock_is_taken_to_deaf_strays_that_follow_it_home():
    run = simulate(Scenario.load("himo-deaf", seed=1, duration=900))
    assert any("unresponsive" in step for step in run.summary["steps"])
    assert run.summary["finish_time"]


def test_a_stray_that_keeps_up_with_its_mates_across_the_push_is_not_taken_for_deaf():
    horizon, team = Horizon(6, 18, 1), [{"mode": "manual"}]
    steps = Controller([-900, 0], horizon, "cattle", settings=Settings("lbfgs"), team=team)
    random, mob = np.random.default_rng(0), State(scattered([-30, 0], 60, 5), [[0, 0]])
    for _ in range(30):
        x = random.normal(np.vstack([mob.evaders, mob.drivers + np.array([5, 24])]), 0.1)
        state = State(x, mob.drivers, time=mob.time, ids=range(61))
        assert "unresponsive" not in steps.step(state).stats
        mob = rollout(mob, Control(mob.time, 1, np.tile([-0.8, 0], (6, 1, 1))), "cattle")


def test_a_stray_that_stands_with_its_back_to_a_wall_is_not_taken_for_deaf():
    def named(wall):
        arena = {"min": [-60, -60], "max": [90, wall], "solid": True}
        run = drive(np.vstack([FLOCK, [40, 14]]), [12] * 9 + [0], 30, arena=arena)
        return any("unresponsive" in answer.stats for answer, *_ in run)

    assert [named(wall) for wall in (14.5, 60)] == [False, True]


@pytest.mark.parametrize("pull", [0.0, 0.1])
def test_a_zone_is_planned_with_in_full_only_for_a_herd_that_moves_by_itself(pull):
    model = replace(SKITTISH, flight_edge=0.1, pull=pull, pull_to=[0, 50], pull_radius=5)
    problem = Problem(State([[0, 0], [1, 0]], [[0, 20]]), [0, 0], Horizon(1, 4, 1), model)
    forces = blurred(stated(problem, Units.callers(2), 2, 0, 0.0), 1.0)
    assert forces.flight.zone.distance == pytest.approx(12 if pull else 11.5)


@pytest.mark.parametrize(("repulsion", "share"), [(0.0, 1.0), (5.0, 0.0)])
def test_no_plan_counts_on_bunching_in_a_zone_that_lies_far_inside_the_push(repulsion, share):
    model = replace(SKITTISH, bunching=0.3, repulsion=repulsion, repulsion_range=60)
    problem = Problem(State(FLOCK, [[45, 0]]), [0, 0], Horizon(1, 10, 0.1), model)
    given = stated(problem, Units.natural(problem), 2, 0, 0.0)
    planned = blurred(given, 1.0).bunching.strength
    assert planned / given.forces.bunching.strength == pytest.approx(share, abs=0.01)
