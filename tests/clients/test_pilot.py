"""The robot's loop: it never waits, compensates its delay, and brakes when anything goes stale."""

import queue
import runpy
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from herd_client import Client, Pilot, RemoteController
from herd_client.robot.barrier import barred
from herd_client.robot.compass import Compass
from herd_solver import Ball, Controller, Horizon, Limits, ProblemError, Settings, State
from tests.support.service import eventually

TICK, TAU = 0.02, 0.5
LIMITS = Limits(2, max_acceleration=8, separation=0.2, keep_out=[Ball([-0.6, -0.3], 0.15)])
TASK = {
    "target": [0.8, 0.5],
    "horizon": Horizon(TAU, 3, TICK),
    "limits": LIMITS,
    "settings": Settings("lbfgs"),
}


class Held(Controller):
    """Each answer is held back until the test lets it go, so that time is the test's own."""

    def __init__(self, **task):
        super().__init__(**task)
        self.asked, self.release, self.fault = queue.Queue(), queue.Queue(), None

    def step(self, state, committed=None):
        self.asked.put(committed)
        self.release.get(timeout=60)
        if self.fault:
            raise self.fault
        solution = super().step(state, committed)
        self.settings = replace(self.settings, deadline_ms=1e4)
        return solution


class World:
    def __init__(self, kind=Held, **task):
        self.now, self.state = 0.0, State(square(3), [[-1, 0], [0, -1]])
        self.controller = kind(**TASK | task)
        self.pilot = Pilot(self.controller, 2, clock=lambda: self.now)
        self.y, self.reasons, self.due = [self.state.drivers], [], None

    def run(self, seconds, *, answer_after=0.1, sensor=True):
        for _ in range(round(seconds / TICK)):
            if sensor:
                self.pilot.measure(self.state.evaders, self.state.drivers, self.state.velocities)
            self._serve(answer_after)
            u, reason = self.pilot.command()
            x, v, y = (
                a[-1] for a in oracle.rollout(self.state, u[None], TICK, self.controller.model)
            )
            self.now, self.state = self.now + TICK, State(x, y, v)
            self.y.append(y)
            self.reasons.append(reason)
        return reason

    def _serve(self, answer_after):
        eventually(lambda: self.due or not self.controller.asked.empty() or self._is_idle())
        if not self.controller.asked.empty():
            self.committed, self.due = self.controller.asked.get(), self.now + 1e-9
        if self.due and self.now >= self.due + answer_after:
            self.due = None
            self.controller.release.put(None)
            eventually(lambda: not self.controller.asked.empty() or self._is_idle())

    def _is_idle(self):
        return bool(self.pilot._news._waiters)

    def close(self):
        self.controller.release.put(None)
        self.pilot.close()


@pytest.fixture
def world():
    world = World()
    yield world
    world.close()


def test_it_guides_the_herd_within_every_limit_and_learns_its_delay(world):
    assert world.pilot.command().braking == "Nothing has been measured yet."
    assert world.run(7, answer_after=0.2) is None
    assert np.linalg.norm(world.state.evaders.mean(axis=0) - TASK["target"]) < 0.1
    assert not oracle.broken_by_drivers(replace(LIMITS, separation=0.19), np.array(world.y), TICK)
    assert 0.2 < world.pilot.delay < 0.35
    assert world.committed.duration == pytest.approx(world.pilot.delay, abs=2 * TICK)


@pytest.mark.parametrize(
    ("trouble", "says"),
    [
        ({"sensor": False}, "The newest measurement is"),
        ({"answer_after": 100}, "The last plan is"),
    ],
)
def test_it_brakes_and_says_why_and_then_goes_on(world, trouble, says):
    world.run(0.9)
    assert np.abs(world.y[-1] - world.y[-2]).max() > 0.2 * TICK
    assert world.run(2.2, **trouble).startswith(says)
    np.testing.assert_array_equal(world.y[-1], world.y[-2])
    assert world.run(3) is None
    assert not oracle.broken_by_drivers(replace(LIMITS, separation=0.19), np.array(world.y), TICK)


def test_an_answer_that_comes_after_its_start_is_not_followed(world):
    world.run(1)
    world.run(0.4, answer_after=100)
    before = world.pilot.solution
    world.run(0.3, answer_after=100)
    world.run(TICK, answer_after=0)
    assert world.pilot.solution is before


def test_an_error_in_the_background_is_told_and_survived(world):
    world.controller.fault = RuntimeError("out of luck")
    assert world.run(0.4) == "There is no plan: RuntimeError: out of luck."
    world.controller.fault = None
    assert world.run(1) is None


def test_a_moving_zone_moves_on():
    world = World(limits=Limits(2, keep_out=[Ball([5, 5], 0.1, velocity=[1, 0])]))
    world.run(2.2)
    world.close()
    asked = world.committed.start_time
    np.testing.assert_allclose(world.controller.limits.keep_out[0].center, [5 + asked, 5])


def test_a_wrong_measurement_is_refused_at_once(world):
    with pytest.raises(ProblemError, match=r"state.drivers: provided the shape \(1, 2\)"):
        world.pilot.measure(square(2), [[0, 1]])
    with pytest.raises(ProblemError, match="ahead of the pilot's clock"):
        world.pilot.measure(square(2), np.eye(2), time=time.time())


def test_it_plans_through_the_service_and_brakes_without_it(service):
    controller = RemoteController(Client(service.url, retries=0), **TASK)
    with Pilot(controller, 2) as pilot:

        def tick():
            pilot.measure(square(3), [[-1, 0], [0, -1]])
            return pilot.command()

        eventually(lambda: tick().velocities.any())
        controller.client = Client(f"{service.url}/elsewhere")
        assert "HTTP 404" in eventually(lambda: tick().braking)
    assert pilot.command().braking == "The pilot is closed."


@pytest.mark.slow
def test_quadrotors_bring_the_sheep_home_on_the_wall_clock(service, tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/quadrotors.py"))
    log, herd = example["fly"](service.url)
    times, _, y, u, reasons = map(np.array, zip(*log, strict=True))
    assert herd.finished
    gaps = np.linalg.norm(y - np.roll(y, 1, axis=1), axis=-1)
    assert gaps.min() >= 0.9 * example["LIMITS"].separation
    speeds, (dark, light) = np.linalg.norm(u, axis=-1).max(axis=1), example["DARK"]
    assert speeds[(times > dark - 1) & (times < dark)].max() > 1
    late = (times > light - 0.8) & (times < light - 0.3)
    assert speeds[late].max() < 0.1
    assert all("measurement" in reason for reason in reasons[late])
    example["draw"](log, tmp_path / "quadrotors.png")
    assert (tmp_path / "quadrotors.png").stat().st_size > 10_000


def test_each_of_a_team_keeps_its_own_limits():
    team = [{"max_speed": 0.7, "max_acceleration": 2}, {"max_speed": 3, "height": 1}]
    with closing(World(team=team)) as world:
        world.run(2)
    u = np.diff(world.y, axis=0) / TICK
    slow, fast = np.linalg.norm(u, axis=-1).max(axis=0)
    assert 0.6 < slow <= 0.7 + 1e-9
    assert fast > 1
    assert np.linalg.norm(np.diff(u[:, 0], axis=0), axis=-1).max() <= 2.001 * TICK


def test_a_fix_that_no_driver_could_have_reached_is_ignored():
    orders = []
    for wild in False, True:
        with closing(World()) as world:
            world.run(1)
            if wild:
                world.pilot.locate(0, [50, 50])
            orders.append(world.pilot.command().velocities)
    np.testing.assert_allclose(*orders, atol=1e-9)


@pytest.mark.parametrize(("degrees", "said"), [(25, "25° to the left"), (-90, "right"), (3, None)])
def test_a_wrong_compass_is_named(degrees, said):
    compass, random = Compass(2), np.random.default_rng(0)
    for _ in range(5):
        ways = random.normal(size=(2, 2))
        moves = ways @ [1, 1j] * np.exp(1j * np.radians([0, degrees]))
        compass.note(ways, np.column_stack([moves.real, moves.imag]), reach=1)
    if said is None:
        assert not compass.warnings
    else:
        [warning] = compass.warnings
        assert warning.message.startswith("Driver 1 flies")
        assert said in warning.message


@pytest.mark.parametrize(
    "task", [{"limits": Limits()}, {"limits": None, "team": [{"max_speed": 2}, {"name": "fly"}]}]
)
def test_a_driver_with_no_top_speed_is_refused(task):
    with pytest.raises(ProblemError, match=r"limits.max_speed: .*(index 0|driver fly) has none"):
        Pilot(Controller(**TASK | task), 2)


@pytest.mark.parametrize("field", ["limits", "team"])
def test_a_top_speed_that_is_taken_away_stops_the_drivers_until_it_is_back(field):
    bare = replace(LIMITS, max_speed=None)
    task = {"limits": bare, "team": [{"max_speed": 2}] * 2} if field == "team" else {}
    with closing(World(**task)) as world:
        world.run(0.9)
        before = getattr(world.controller, field)
        setattr(world.controller, field, {"limits": bare, "team": None}[field])
        with pytest.raises(ProblemError, match="needs a top speed"):
            world.run(TICK)
        assert "needs a top speed" in world.run(TICK, sensor=False)
        world.run(0.4, sensor=False)
        np.testing.assert_array_equal(world.y[-1], world.y[-2])
        setattr(world.controller, field, before)
        assert world.run(1.5) is None


def test_it_brakes_for_a_plan_that_ignores_the_rules():
    def rules(m):
        m.west = pyo.Constraint(m.nodes, m.drivers, rule=lambda m, n, j: m.y[n, j, 0] <= 0.1)

    class Hurried(Held):
        def _solve(self, problem, committed):
            self.settings = replace(self.settings, deadline_ms=1e-3 if self.hurry else 6e4)
            return super()._solve(problem, committed)

    with closing(World(Hurried, settings=Settings("ipopt"), limits=Limits(2))) as world:
        world.controller.hurry = True
        assert world.run(0.9) is None
        world.controller.rules = rules
        assert world.run(TICK).startswith("The last plan does not follow the rules.")
        stopped = world.y[-1]
        assert "no account of the rules" in world.run(1.2)
        np.testing.assert_allclose(world.y[-1], stopped)
        world.controller.hurry = False
        assert world.run(0.9) is None
        assert world.pilot.solution.stats["follows_rules"]


@pytest.mark.parametrize(
    ("heights", "says"),
    [
        ([9.5, 21], None),
        (
            [7, 20],
            "driver low is 7, and not the 10 that the team states, so it is not above a zone",
        ),
        ([8.5, 20], "driver low is 8.5, and not the 10 that the team states, so its plans do not"),
        ([10, 12], "driver high is 12, and not the 20 that the team states, so its plans do not"),
    ],
)
def test_it_brakes_while_a_driver_is_not_at_the_height_that_its_plans_count_on(heights, says):
    limits = Limits(2, 10, separation=5, keep_out=[Ball([0, 0], 3, None, "drivers", height=8)])
    team = [{"name": "low", "height": 10}, {"name": "high", "height": 20}]
    with closing(World(limits=limits, team=team)) as world:
        assert world.run(0.9) is None
        for j, height in enumerate(heights):
            world.pilot.locate(j, world.state.drivers[j], height=height)
        reason = world.run(0.1)
        assert reason is None if says is None else says in reason
        assert (world.y[-1] == world.y[-2]).all() == bool(says)


def test_a_mob_that_is_seen_only_between_two_plans_gets_on_the_roll():
    with closing(World(team=[{"view": 5}] * 2)) as world:
        for frame in range(45):
            seen = square(3) if 8 < frame < 18 else []
            world.pilot.measure(seen, world.state.drivers, head_count=9)
            world.run(TICK, sensor=False, answer_after=0)
        assert world.pilot.solution.stats["roll"]["seen"] == 9


def test_a_driver_does_not_count_on_one_ahead_that_is_not_seen_to_move():
    places, orders = np.array([[0.0, 0], [3.1, 0]]), np.array([[3.0, 0], [3, 0]])
    limits, herd = Limits(5, separation=3, max_acceleration=3), (np.empty((0, 2)),) * 2

    def follower(measured):
        return barred(orders, places, orders, np.zeros(2), limits, herd, measured=measured)[0, 0]

    assert follower(orders) > 2
    assert follower(orders * [[1], [0]]) < 0.5
