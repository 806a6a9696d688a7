"""The muster of mobs that stand far apart, on the station's cattle, which share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Proj

from benchmarks.trials import stations
from herd_client import Scenario, simulate
from herd_service.herds.station import Station, ground
from herd_service.scenarios.formations import scattered
from herd_service.scenarios.station import DRONE, QUAD, STATION
from herd_service.wire import schema
from herd_solver import Control, Controller, Problem, ProblemError, Settings, State, rollout

JOB = {name: STATION[name] for name in ("target", "model", "horizon", "cost", "limits")}
TAU = 6


def mobs(*places, head=6):
    return np.vstack([scattered([*place], head, 7) for place in places])


def controller(team, method="lbfgs", **changes):
    return Controller(**JOB | changes, team=team, settings=Settings(method, deadline_ms=1e6))


class Loop:
    """The station's cattle and vehicles under a controller. A `frozen` herd never moves."""

    def __init__(self, x, y, team, frozen=False, **changes):
        self.controller, self.frozen, self.time = controller(team, **changes), frozen, 0
        self.herd = Station(x, np.array(y, float), np.random.default_rng(0))
        self.herd.settle_in(Problem(State(x, y), **JOB, team=team))
        self.answers, self.gaps = [], []

    def run(self, steps, until=lambda answer: False):
        herd = self.herd
        for _ in range(steps):
            x = herd.x
            answer = self.controller.step(State(x, herd.y, time=self.time, ids=range(len(x))))
            for u in answer.control.window(self.time, TAU, 1.0).velocities:
                herd.step(u)
                herd.x = x if self.frozen else herd.x
                self.gaps.append(np.linalg.norm(herd.x[:, None] - herd.y, axis=-1).min())
            self.time += TAU
            self.answers.append(answer)
            if until(answer):
                break
        return self.answers[-1]

    def kinds(self, j):
        return [answer.tasks[j].kind for answer in self.answers]


def stalls(answer):
    return "no_progress" in [one.code for one in answer.warnings]


def near(task, place, within=30):
    return np.linalg.norm(np.subtract(task.at, place)) < within


@pytest.mark.parametrize(("name", "moved_at", "calm_at"), [("cattle", 25, 70), ("sheep", 8, 20)])
def test_a_starting_model_yields_at_the_distance_that_the_docs_give(name, moved_at, calm_at):
    still = Control(0.0, 0.25, np.zeros((20, 1, 2)))
    ends = [rollout(State([[0, 0]], [[-gap, 0]]), still, name) for gap in (moved_at, calm_at)]
    assert ends[0].evaders[0, 0] > 2
    assert abs(ends[1].evaders[0, 0]) < 0.05
    body = {"state": {"evaders": [[0, 0]], "drivers": [[9, 9]]}, "target": [1, 1], "model": name}
    assert schema.ControlRequest.model_validate(body).problem().model.flight_distance < calm_at


def test_an_unknown_starting_model_is_refused_with_the_known_ones():
    with pytest.raises(ProblemError, match="model: provided 'goats', expected cattle or sheep"):
        Problem(State([[0, 0]], [[9, 9]]), [1, 1], model="goats")


def test_a_fitted_model_is_mustered_once_its_mobs_stand_far_apart():
    model = replace(Problem(State([[0, 0]], [[9, 9]]), [1, 1], model="cattle").model, kind=None)
    kinds = [
        Problem(State(mobs((0, 0), (gap, 0)), [[0, 99]]), [0, 0], model=model).kind.name
        for gap in (100, 900)
    ]
    assert kinds == ["rounded_up", "mobs"]


def test_the_longest_ways_come_first_and_a_mob_in_timber_gets_the_drone():
    x = mobs((250, 300), ground.TIMBER, (1000, 420))
    answer = controller([QUAD, DRONE]).step(State(x, [[900, -100], [900, 300]]))
    assert near(answer.tasks[0], (1000, 420))
    assert near(answer.tasks[1], ground.TIMBER)
    assert [task.evaders for task in answer.tasks] == [6, 6]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_on_any_station_drivers_set_out_for_different_mobs_within_their_limits(seed):
    scenario = Scenario.of("station", stations.drawn(seed))
    problem, answer = scenario.problem, scenario.controller().step(scenario.problem.state)
    driving = [task for task in answer.tasks if task.kind == "drive"]
    assert driving
    assert len({tuple(task.at) for task in driving}) == len(driving)
    assert sum(task.evaders for task in driving) <= len(problem.state.evaders)
    for task in driving:
        assert np.linalg.norm(problem.state.evaders - task.at, axis=1).min() < 30
    assert (
        np.linalg.norm(answer.plan.velocities, axis=-1) <= problem.envelope.max_speed + 1e-9
    ).all()
    path = problem.state.drivers + answer.plan.dt * answer.plan.velocities.cumsum(axis=0)
    assert shapely.contains_xy(shapely.Polygon(problem.limits.arena.corners), *path.T).all()
    assert not [warning for warning in answer.warnings if warning.code != "driver"]


def test_animals_on_two_sides_of_a_creek_are_two_mobs():
    x = np.vstack([scattered([680, 400], 4, 3), scattered([719, 400], 7, 3)])
    answer = controller([DRONE] * 2).step(State(x, [[500, 400], [900, 400]]))
    assert [task.evaders for task in answer.tasks] == [4, 7]


@pytest.mark.parametrize("method", ["lbfgs", "ipopt"])
def test_two_drivers_walk_their_own_mobs_on_and_keep_to_them(method):
    starts = np.array([[300, 400], [300, -400]])
    loop = Loop(mobs(*starts), starts * 1.15, [DRONE, QUAD], method=method)
    last = loop.run(12)
    ways = np.linalg.norm(loop.herd.x.reshape(2, -1, 2).mean(axis=1), axis=1)
    assert (ways < 500 - 25).all()
    assert [(task.kind, task.since) for task in last.tasks] == [("drive", 0)] * 2
    assert min(loop.gaps) > 20
    assert method in {answer.method for answer in loop.answers[3:]}
    assert "muster" in {one.code for one in last.approximations}


def test_a_mob_waits_at_the_gate_until_the_lane_is_clear():
    x, behind = mobs((70, 0)), [110, 0]
    kinds = [
        controller([DRONE, DRONE | {"mode": "hold"}]).step(State(x, [behind, other])).tasks[0].kind
        for other in ([-90, 0], [400, 300])
    ]
    assert kinds == ["stand_by", "drive"]


def test_a_mob_is_not_taken_into_the_lane_on_a_battery_that_would_not_see_it_through():
    x, dock = mobs((70, 0)), {"dock": ground.DOCK}
    kinds = [
        controller([DRONE | dock | {"endurance": left}]).step(State(x, [[110, 0]])).tasks[0].kind
        for left in (200, 900)
    ]
    assert kinds == ["hold", "drive"]


def test_a_mob_on_the_way_of_another_is_left_to_be_picked_up():
    x = mobs((600, 600), (400, 400), (250, -250))
    answer = controller([DRONE] * 2).step(State(x, [[400, 100], [400, 130]]))
    places = sorted(np.round(task.at, -1).tolist() for task in answer.tasks)
    assert places == [[250, -250], [600, 600]]


def test_a_spare_driver_leaves_the_way_that_a_mob_will_take():
    loop = Loop(mobs((400, 400)), [[440, 440], [200, 200]], [DRONE] * 2)
    loop.run(5)
    east, north = loop.herd.y[1]
    assert loop.kinds(1) == ["hold"] * 5
    assert abs(east - north) / np.sqrt(2) > 45


@pytest.mark.parametrize(("stamina", "rests"), [(300, True), (np.inf, False)])
def test_a_mob_is_rested_if_it_tires_and_only_then(stamina, rests):
    loop = Loop(mobs((560, 560)), [[595, 595]], [DRONE])
    loop.herd.stock = replace(loop.herd.stock, stamina=stamina)
    loop.run(50, until=lambda answer: answer.tasks[0].kind != "drive")
    assert ("stand_by" in loop.kinds(0)) == rests
    assert not any(loop.herd.welfare.values())
    assert not any(answer.warnings for answer in loop.answers)


def test_a_mob_that_will_not_move_is_named_with_its_driver_and_gets_another():
    team = [DRONE | {"name": "first"}, DRONE | {"name": "second"}]
    loop = Loop(mobs((400, 400)), [[440, 440], [500, 300]], team, frozen=True)
    last = loop.run(45, until=stalls)
    (message,) = (one.message for one in last.warnings if one.code == "no_progress")
    assert 20 < len(loop.answers) < 45
    assert "the mob of 6 at [400" in message or "the mob of 6 at [399" in message
    assert "It is with 'second'" in message
    assert min(loop.gaps) > 14.9


def test_a_stuck_mob_is_no_longer_warned_of_once_it_walks_on():
    loop = Loop(mobs((400, 400)), [[440, 440], [500, 300], [520, 280]], [DRONE] * 3, frozen=True)
    assert stalls(loop.run(45, until=stalls))
    assert [task.evaders for task in loop.run(3).tasks].count(6) == 2
    loop.frozen, start = False, loop.herd.x.mean(axis=0)
    assert not stalls(loop.run(40, until=lambda answer: not stalls(answer)))
    assert 15 < np.linalg.norm(loop.herd.x.mean(axis=0) - start) < 65


@pytest.mark.parametrize("vehicle", [DRONE, QUAD])
def test_tame_cattle_are_walked_on_though_one_hangs_back_on_their_flank(vehicle):
    x = np.vstack([scattered([400, 400], 30, 14), [[438, 392]]])
    loop = Loop(x, [[445, 445]], [vehicle])
    loop.herd.stock = replace(loop.herd.stock, flight_zone=36)
    loop.run(25)
    assert (np.linalg.norm(x, axis=1) - np.linalg.norm(loop.herd.x, axis=1)).min() > 35
    assert "infeasible" not in {answer.status for answer in loop.answers}
    assert min(loop.gaps) > 15


def test_a_quad_leaves_a_mob_that_is_out_of_its_range_in_timber_for_a_nearer_one():
    timber = {"center": [500, 400], "radius": 50, "applies_to": "drivers"}
    steps = controller([QUAD], limits=JOB["limits"] | {"keep_out": [timber]})
    (task,) = steps.step(State(mobs((500, 400), (300, -200)), [[580, 440]])).tasks
    assert near(task, (300, -200))


def test_a_mob_with_no_way_home_is_named_and_the_others_are_mustered():
    limits = JOB["limits"] | {
        "keep_out": [
            {
                "vertices": shapely.get_coordinates(shapely.box(690, -710, 710, 710))[:-1],
                "solid": True,
                "height": 2,
            }
        ]
    }
    answer = controller([DRONE], limits=limits).step(State(mobs((900, 0), (400, 300)), [[500, 0]]))
    assert near(answer.tasks[0], (400, 300))
    assert [one.code for one in answer.warnings] == ["unreachable"]
    assert "the mob of 6 at [" in answer.warnings[0].message


def test_an_assigned_driver_keeps_to_its_mob_until_that_is_home():
    x, order = mobs((-140, 0), (1300, 300)), {"assigned_to": [-60, 300]}
    loop = Loop(x, [[-95, 0]], [DRONE | order])
    assert loop.run(1).tasks[0].at[0] < 0
    assert near(loop.run(25, until=lambda answer: answer.tasks[0].at[0] > 0).tasks[0], (1300, 300))
    assert loop.herd.ground.is_home(loop.herd.x[:6]).all()


def test_an_assignment_follows_its_mob_and_not_the_place():
    x = mobs((400, 400), (470, 470), head=5)
    steps = controller([DRONE | {"assigned_to": [420, 420]}])
    for n in range(8):  # The second mob comes to stand where the first was.
        answer = steps.step(State(x - 8 * n, [[900, -500]], time=TAU * n, ids=range(10)))
    assert near(answer.tasks[0], (344, 344), within=10)
    steps.team = [DRONE]
    assert near(
        steps.step(State(x - 56, [[900, -500]], time=48, ids=range(10))).tasks[0], (414, 414)
    )


def test_in_a_flock_only_the_assigned_driver_is_taken_aside():
    team = [{"max_speed": 3, "assigned_to": [30, -30]}, {"max_speed": 3}]
    x = np.vstack([scattered([60, 20], 8, 3), scattered([30, -30], 3, 2)])
    steps = controller(team, target={"center": [0, 0], "radius": 8}, model="sheep", limits={})
    first, second = steps.step(State(x, [[75, 25], [75, 15]])).tasks
    assert near(first, (30, -30), within=3)
    assert near(second, (60, 20), within=3)


def test_an_assignment_that_could_not_be_kept_is_refused():
    team = [{"assigned_to": [0, 0, 0]}]
    with pytest.raises(ProblemError, match=r"team\.0\.assigned_to: .* in 3-D"):
        Controller([1, 1, 1], team=team).step(State([[0, 0, 0]], [[-1, 0, 0]]))


@pytest.mark.slow
def test_a_drone_and_a_quad_muster_a_generated_station():
    run = simulate(Scenario.of("station", stations.drawn(3), seed=3, duration=3600))
    assert run.summary["finish_time"]
    assert not any(run.summary["welfare"].values())
    assert not run.summary["flat_drivers"]
    assert len(run.plot().axes) == 4


def test_a_driver_goes_back_for_an_animal_that_the_gatepost_has_sheared_off():
    x = np.vstack([scattered([-25, 0], 8, 6), [[6, 22]]])
    steps = controller([DRONE])
    assert steps.step(State(x[:8], [[12, 0]], ids=range(8))).tasks[0].evaders == 8
    for n in range(1, 5):
        (task,) = steps.step(State(x, [[12, 0]], time=TAU * n, ids=range(9))).tasks
    assert (task.kind, task.evaders) == ("drive", 1)


def test_a_quad_is_not_sent_through_a_mob_that_fills_the_crossing():
    x, team = np.vstack([scattered([700, 100], 30, 17), mobs((1000, -500))]), [QUAD]
    (task,) = controller(team).step(State(x, [[560, 160]])).tasks
    assert not near(task, (1000, -500))
    assert near(controller(team).step(State(x[30:], [[560, 160]])).tasks[0], (1000, -500))


def test_on_the_globe_and_with_a_delay_an_assigned_drone_walks_its_mob_on():
    grid = Proj(proj="aeqd", lon_0=146.2, lat_0=-23.4)

    def degrees(places):
        return np.transpose(grid(*np.transpose(places), inverse=True))

    herd = Station(
        mobs((400, 300), (900, -400)), np.array([[450.0, 340]]), np.random.default_rng(0)
    )
    yard, team = (
        {"center": degrees([0, 0]), "radius": 40},
        [DRONE | {"assigned_to": degrees([390, 310])}],
    )
    steps = controller(team, target=yard, limits={}, frame="lonlat", delay=TAU)
    orders = np.zeros((TAU, 1, 2))
    for time in range(0, 14 * TAU, TAU):
        answer = steps.step(State(degrees(herd.x), degrees(herd.y), time=time, ids=range(12)))
        for u in orders:
            herd.step(u)
        orders = answer.control.window(time + TAU, TAU, 1.0).velocities
    middle = herd.x[:6].mean(axis=0)
    assert np.linalg.norm(middle) < 500 - 25
    assert np.linalg.norm(grid(*answer.tasks[0].at) - middle) < 15
    assert (answer.tasks[0].since, answer.warnings) == (0, [])


def test_a_mob_is_driven_on_a_step_that_only_the_given_model_can_follow():
    model = {"alignment": 0, "cohesion": 0, "repulsion": 0.05, "repulsion_range": 25, "friction": 1}
    horizon = {"tau": 6, "length": 18, "dt": 1}
    steps = controller([DRONE], model=model | {"kind": "mobs"}, horizon=horizon)
    answer = steps.step(State(mobs((400, 400)), [[435, 435]]))
    assert "muster" in {one.code for one in answer.approximations}
