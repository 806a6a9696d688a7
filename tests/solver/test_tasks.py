"""Every driver has a task, which lasts from step to step."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop, positions
from herd_client import Client
from herd_solver import (
    Ball,
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Problem,
    Settings,
    State,
    rollout,
    solve,
)
from herd_solver.estimation.task_memory import Visits
from herd_solver.tasks import fetch, supervisor
from herd_solver.tasks.task import Task
from tests.support.globe import degrees

SHEEP = Model(1.65, None, 0.27, 2.1, 0.66, repulsion=0.9, repulsion_range=3.5, friction=0.2)
LBFGS = Settings("lbfgs", deadline_ms=1e6)
FLOCK = State(square(3, 3), [[-9, 2], [-9, -2]])
YARD = {"center": [25, 0], "radius": 6}


def dogs(target=YARD, **changes):
    task = Horizon(1, 8, 0.1), SHEEP, Cost(effort="auto"), Limits(max_speed=5), LBFGS
    return replace(Controller(target, *task), **changes)


def test_drivers_drive_until_the_herd_will_stay_home_and_then_hold():
    answers = closed_loop(dogs(), FLOCK, 30, sensor=positions).answers
    kinds = [answer.tasks[0].kind for answer in answers]
    done = kinds.index("hold")
    assert set(kinds[:done]) == {"drive"}
    assert [task.since for task in answers[done - 1].tasks] == [0, 0]
    assert [task.since for task in answers[done].tasks] == pytest.approx([done, done])
    assert answers[0].tasks[1].evaders == 9
    assert answers[0].tasks[1].at == pytest.approx([0, 0], abs=1e-9)


def test_with_no_evader_known_they_search_if_they_can_and_else_hold():
    team = [{"max_speed": 5, "view": 10}, {"max_speed": 5}]
    limits = Limits(arena={"min": [-40, -40], "max": [40, 40]})
    answer = dogs(team=team, limits=limits).step(State([], FLOCK.drivers, head_count=9))
    assert [(task.kind, task.evaders) for task in answer.tasks] == [("search", 9), ("hold", 0)]
    moves = answer.control.velocities.sum(axis=0)
    assert moves[0] @ (answer.tasks[0].at - FLOCK.drivers[0]) > 0
    assert not moves[1].any()


def test_tasks_cross_the_wire_in_the_callers_frame(service):
    state = State(*(degrees(places, 5.1, 52.0) for places in (FLOCK.evaders, FLOCK.drivers)))
    yard = YARD | {"center": degrees(YARD["center"], 5.1, 52.0)}
    problem = Problem(state, yard, Horizon(1, 3, 0.1), SHEEP, frame="lonlat")
    with Client(service.url) as client:
        tasks = client.solve(problem, Settings("lbfgs")).tasks
    assert tasks == solve(problem, LBFGS).tasks
    assert tasks[0].at == pytest.approx(problem.state.evaders.mean(axis=0), abs=1e-7)


class Patrol(Task):
    """All that a new kind of task needs: the last driver goes up and down a line."""

    kind = "patrol"

    @classmethod
    def claim(cls, situation, free):
        j, ends = free[-1], np.array([[-20.0, -6], [-20.0, 6]])
        last, start = situation.duties[j], situation.starts[j]
        end = np.linalg.norm(ends - last.x, axis=1).argmin()
        end = 1 - end if np.linalg.norm(ends[end] - start) < 1 else end
        return {j: cls(at=ends[end], way=np.array([start, ends[end]]), speed=99.0)}


def test_a_new_kind_of_task_takes_one_class_and_one_line(monkeypatch):
    monkeypatch.setattr(supervisor, "KINDS", [Patrol, *supervisor.KINDS])
    run = closed_loop(dogs(), FLOCK, 14, sensor=positions)
    assert [(task.kind, task.since) for task in run.answers[-1].tasks][1] == ("patrol", 0)
    line = run.y[40:, 1]
    np.testing.assert_allclose(line[:, 0], -20, atol=1e-6)
    assert np.count_nonzero(np.diff(np.sign(line[:, 1]))) >= 3
    assert np.linalg.norm(run.u, axis=-1).max() <= 5  # It gets the safety filter unasked.
    assert run.x[-1, :, 0].mean() > 5  # The other driver has gone on with the herd.


def test_a_hurried_answer_keeps_each_drivers_mob_and_the_time_without_progress():
    mobs = np.vstack([square(2, 2, (0, 12)), square(2, 2, (0, -12))])
    wall = {"vertices": [[-5, -1], [10, -1], [10, 1], [-5, 1]], "applies_to": "evaders"}
    controller = dogs(limits=Limits(50, keep_out=[wall]), horizon=Horizon(1, 3, 0.1))
    answers = []
    for time in range(26):  # The herd will not budge.
        controller.settings = Settings("lbfgs", deadline_ms=1e-3) if time % 5 == 4 else LBFGS
        answers.append(controller.step(State(mobs, FLOCK.drivers, 0 * mobs, time)))
    assert "route" not in answers[4].stats
    assert answers[4].tasks[0].at == answers[3].tasks[0].at == answers[5].tasks[0].at
    assert abs(answers[4].tasks[0].at[1]) == pytest.approx(12)
    assert "no_progress" in [warning.code for warning in answers[-1].warnings]


def test_a_named_team_in_another_order_keeps_its_warm_start_and_its_tasks():
    team = [{"name": "a", "max_speed": 5}, {"name": "b", "max_speed": 5}]
    problem = Problem(FLOCK, Ball([25, 0], 6), Horizon(1, 8, 0.1), SHEEP, team=team)
    first = solve(problem, LBFGS, memory={})
    moved = rollout(FLOCK, first.control, SHEEP)

    def hurried(order):
        state = replace(moved, drivers=moved.drivers[order])
        later = replace(problem, state=state, team=[team[j] for j in order])
        hurry = Settings("lbfgs", deadline_ms=1e-3)
        return solve(later, hurry, warm_start=first.plan, memory=first.memory)

    same, swapped = hurried([0, 1]), hurried([1, 0])
    assert np.abs(same.plan.velocities[:, 0] - same.plan.velocities[:, 1]).max() > 0.1
    np.testing.assert_allclose(swapped.plan.velocities[:, ::-1], same.plan.velocities, atol=1e-9)
    assert [task.since for task in swapped.tasks] == [0, 0]


def test_a_stray_does_not_inherit_the_visit_to_another():
    visits = Visits(np.array([[0.0, 0], [50, 0]]), np.array([31.0, 12]))
    strays = np.array([[51.0, 1], [0, -60]])
    assert fetch._ways_at_the_last_visit(strays, visits, reach=5.0).tolist() == [12, 0]
