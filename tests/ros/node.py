"""`herd-mpc ros` in one process, and a field in this one. `run` starts this, on loopback alone."""

import json
import signal
import socket
import subprocess
import time

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PointStamped, Pose, PoseArray, PoseStamped, TwistStamped
from nav_msgs.msg import Path
from std_msgs.msg import Header

from herd_solver import Model, State
from tests.support import oracle
from tests.support.problems import square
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
                    publisher.publish(PoseStamped(header=self.header(), pose=pose(y)))
                poses = [pose(x) for x in self.state.evaders]
                self.evaders.publish(PoseArray(header=self.header(), poses=poses))
            x, v, y = (a[-1] for a in oracle.rollout(self.state, self.u[None], TICK, Model()))
            self.state = State(x, y, v)
            if until():
                return
        pytest.fail(f"still waiting after {seconds} s: {self.status.message}")

    @property
    def u(self):
        twists = (self.heard.get(f"driver_{n}/cmd_vel", TwistStamped()).twist for n in (1, 2))
        return np.array([[twist.linear.x, twist.linear.y] for twist in twists])

    @property
    def status(self):
        return self.heard.get("/diagnostics", DiagnosticArray(status=[DiagnosticStatus()])).status[
            0
        ]

    def is_at(self, place):
        return np.linalg.norm(self.state.evaders.mean(axis=0) - place) < 0.08


def pose(place):
    return Pose(position=Point(x=float(place[0]), y=float(place[1])))


def test_the_node_guides_the_herd_follows_a_new_goal_and_brakes(tmp_path):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en"))] == []
    (tmp_path / "field.json").write_text(json.dumps(SCENARIO))
    command = [*HERD_MPC, "ros", tmp_path / "field.json", "--ros-args", "-r", "__ns:=/farm"]
    rclpy.init()
    with subprocess.Popen(command) as node:
        try:
            field = Field()
            field.run(lambda: "Nothing has been measured" in field.status.message, sensor=False)
            field.run(lambda: field.heard.get("driver_1/path", Path()).poses, 120)
            first = field.heard["driver_1/path"].poses[0].pose.position
            assert np.linalg.norm(field.state.drivers[0] - [first.x, first.y]) < 0.3
            field.run(lambda: field.is_at([0.5, 0.5]))
            assert field.status.level != DiagnosticStatus.ERROR

            field.goal.publish(PoseStamped(header=field.header(), pose=pose([1.2, 0.2])))
            field.run(lambda: field.heard["target"].point.x == 1.2 and field.is_at([1.2, 0.2]))

            field.frame = "camera"
            field.run(lambda: field.status.level == DiagnosticStatus.ERROR and not field.u.any(), 5)
            assert "The newest measurement is" in field.status.message
            assert "provided 'camera', expected 'map'" in field.status.message
            node.send_signal(signal.SIGINT)
            assert node.wait(10) == 0
        finally:
            node.kill()
            rclpy.shutdown()
