"""`herd-mpc ros` in one process, and a field in this one. `run` starts this, on loopback alone."""

import contextlib
import json
import signal
import socket
import subprocess
import time

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import (
    Point,
    PointStamped,
    Pose,
    PoseArray,
    PoseStamped,
    Quaternion,
    TwistStamped,
)
from nav_msgs.msg import Path
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from herd_client import Scenario
from herd_client.robot.ros import HerdNode
from herd_solver import Model, State
from tests.support.service import HERD_MPC

SCENARIO = {
    "state": {"evaders": square(3).tolist(), "drivers": [[-1, 0], [0, -1]]},
    "target": [0.5, 0.5],
    "horizon": {"tau": 0.4, "length": 3, "dt": 0.02},
    "limits": {"max_speed": 2, "max_acceleration": 10},
    "solver": {"method": "lbfgs"},
}
TICK = 0.02


class Field:
    def __init__(self):
        self.node, self.heard = rclpy.create_node("field", namespace="farm"), {}
        self.state, self.frame = State(**SCENARIO["state"]), "map"
        self.skew, self.yaw, self.extra = 0, 0.0, []
        """Of the drivers' stamps, in seconds; their heading; and more evaders."""
        self.height = 0.0
        topics = {"target": PointStamped, "/diagnostics": DiagnosticArray}
        for n in 1, 2:
            topics |= {f"driver_{n}/cmd_vel": TwistStamped, f"driver_{n}/path": Path}
        for topic, kind in topics.items():
            self.node.create_subscription(
                kind, topic, lambda m, t=topic: self.heard.update({t: m}), 1
            )
        self.evaders = self.node.create_publisher(PoseArray, "evaders", 1)
        self.drivers = [
            self.node.create_publisher(PoseStamped, f"driver_{n}/pose", 1) for n in (1, 2)
        ]
        self.goal = self.node.create_publisher(PoseStamped, "goal_pose", 1)

    def header(self):
        return Header(stamp=self.node.get_clock().now().to_msg(), frame_id=self.frame)

    def run(self, until, seconds=30, sensor=True):
        start = time.monotonic()
        for tick in range(round(seconds / TICK)):
            while (left := start + tick * TICK - time.monotonic()) > 0:
                rclpy.spin_once(self.node, timeout_sec=left)
            if sensor:
                for publisher, y in zip(self.drivers, self.state.drivers, strict=True):
                    message = PoseStamped(header=self.header(), pose=pose(y, self.yaw))
                    message.header.stamp.sec += self.skew
                    message.pose.position.z = self.height
                    publisher.publish(message)
                poses = [pose(x) for x in (*self.state.evaders, *self.extra)]
                self.evaders.publish(PoseArray(header=self.header(), poses=poses))
            x, v, y = (a[-1] for a in oracle.rollout(self.state, self.u[None], TICK, Model()))
            self.state = State(x, y, v)
            if until():
                return
        pytest.fail(f"still waiting after {seconds} s: {self.status.message}")

    @property
    def u(self):
        twists = (self.heard.get(f"driver_{n}/cmd_vel", TwistStamped()).twist for n in (1, 2))
        cos, sin = np.cos(self.yaw), np.sin(self.yaw)
        return np.array([[t.linear.x, t.linear.y] for t in twists]) @ [[cos, sin], [-sin, cos]]

    @property
    def status(self):
        return self.heard.get("/diagnostics", DiagnosticArray(status=[DiagnosticStatus()])).status[
            0
        ]

    def is_at(self, place):
        return np.linalg.norm(self.state.evaders.mean(axis=0) - place) < 0.08


def pose(place, yaw=0.0):
    turned = Quaternion(z=float(np.sin(yaw / 2)), w=float(np.cos(yaw / 2)))
    return Pose(position=Point(x=float(place[0]), y=float(place[1])), orientation=turned)


@contextlib.contextmanager
def running(folder, *parameters, **changes):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))] == []
    (folder / "field.json").write_text(json.dumps(SCENARIO | changes))
    command = [*HERD_MPC, "ros", folder / "field.json", "--ros-args", "-r", "__ns:=/farm"]
    rclpy.init()
    with subprocess.Popen(command + [word for p in parameters for word in ("-p", p)]) as node:
        try:
            yield node, Field()
        finally:
            node.kill()
            rclpy.shutdown()


def test_the_node_guides_the_herd_follows_a_new_goal_and_brakes(tmp_path):
    with running(tmp_path) as (node, field):
        field.run(lambda: "Nothing has been measured" in field.status.message, sensor=False)
        field.run(lambda: field.heard.get("driver_1/path", Path()).poses, 120)
        first = field.heard["driver_1/path"].poses[0].pose.position
        assert np.linalg.norm(field.state.drivers[0] - [first.x, first.y]) < 0.3
        field.run(lambda: field.is_at([0.5, 0.5]))
        assert field.status.level != DiagnosticStatus.ERROR

        field.goal.publish(PoseStamped(header=Header(frame_id="odom"), pose=pose([9, 9])))
        field.run(lambda: "goal_pose was refused" in field.status.message, 3)
        field.goal.publish(PoseStamped(header=field.header(), pose=pose([1.2, 0.2])))
        field.run(lambda: field.heard["target"].point.x == 1.2 and field.is_at([1.2, 0.2]))

        field.frame = "camera"
        field.run(lambda: field.status.level == DiagnosticStatus.ERROR and not field.u.any(), 5)
        assert "The newest measurement is" in field.status.message
        assert "provided 'camera', expected 'map'" in field.status.message
        node.send_signal(signal.SIGINT)
        assert node.wait(10) == 0


def test_it_guides_in_the_bodys_frame_at_a_whole_rate_and_past_a_nan(tmp_path):
    with running(tmp_path, "body_frame:=true", "rate:=50") as (_, field):
        field.yaw, field.extra = 2.0, [[np.nan, 0]]
        field.run(lambda: field.is_at([0.5, 0.5]), 120)
        assert field.heard["driver_2/cmd_vel"].header.frame_id == "driver_2/base_link"


def test_stamps_from_the_future_stop_the_drivers(tmp_path):
    with running(tmp_path) as (_, field):
        field.run(lambda: np.abs(field.u).max() > 0.5, 120)
        field.skew = 5
        field.run(lambda: field.status.level == DiagnosticStatus.ERROR and not field.u.any(), 2)
        assert "5 s ahead of the node's clock" in field.status.message


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_leaves_no_driver_moving(tmp_path, number):
    with running(tmp_path) as (node, field):
        field.run(lambda: np.abs(field.u).max() > 1, 120)
        node.send_signal(number)
        field.run(lambda: node.poll() is not None, 10)
        assert node.returncode == 0
        assert not field.u.any()


def test_on_simulated_time_it_refuses_the_wall_clock_and_survives_a_reset(tmp_path):
    with running(tmp_path, "use_sim_time:=true") as (_, field):
        clock, now = field.node.create_publisher(Clock, "/clock", 1), [100.0]

        def stamp():
            return rclpy.time.Time(seconds=now[0]).to_msg()

        def run(until, seconds):
            def tick():
                now[0] += TICK
                clock.publish(Clock(clock=stamp()))
                return until()

            field.run(tick, seconds)

        run(lambda: "use_sim_time" in field.status.message, 60)
        assert not field.u.any()
        field.header = lambda: Header(stamp=stamp(), frame_id="map")
        run(lambda: np.abs(field.u).max() > 0.5, 60)
        now[0] -= 30
        run(lambda: "The clock has jumped" in field.status.message, 3)
        run(lambda: field.is_at([0.5, 0.5]), 30)


def test_a_negative_stamp_is_refused_and_does_not_end_the_node(tmp_path):
    with running(tmp_path) as (node, field):
        stamp = rclpy.time.Time().to_msg()
        stamp.sec, stamp.nanosec = -1, 900_000_000
        field.header = lambda: Header(stamp=stamp, frame_id="map")
        field.run(lambda: "behind the node's clock" in field.status.message, 60)
        assert node.poll() is None


def test_a_parameter_that_is_read_once_cannot_be_set_later(tmp_path):
    with running(tmp_path):
        node = HerdNode(Scenario.load("pen"))
        with node.pilot:
            [result] = node.set_parameters([Parameter("body_frame", value=True)])
        node.destroy_node()
    assert not result.successful


def test_drivers_fly_only_while_they_are_above_the_zones_that_their_height_waives(tmp_path):
    limits = SCENARIO["limits"] | {"keep_out": [{"center": [3, 3], "radius": 1, "height": 5}]}
    with running(tmp_path, limits=limits, team=[{"height": 8}] * 2) as (_, field):
        field.height = 7.5
        field.run(lambda: np.abs(field.u).max() > 0.5, 120)
        field.height = 4.0
        field.run(lambda: "is 4, and not the 8" in field.status.message and not field.u.any(), 3)
        assert field.status.level == DiagnosticStatus.ERROR
        field.height = 8.0
        field.run(lambda: field.u.any())


def test_a_scenario_with_no_top_speed_is_refused(tmp_path):
    with running(tmp_path, limits={}) as (node, _):
        assert node.wait(60) != 0
