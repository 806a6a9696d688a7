"""A ROS 2 node around a `Pilot`, in standard messages. rclpy comes from the user's own ROS 2."""

import contextlib
import signal
import threading
import time as wall
from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PointStamped, PoseArray, PoseStamped, TwistStamped, Vector3
from nav_msgs.msg import Path
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from herd_client.client import Client
from herd_client.robot.pilot import Command, Pilot
from herd_client.simulation.scenario import Scenario
from herd_solver import Ball, Control, Limits, Polygon, ProblemError, Solution, Status, Target
from herd_solver.problem import checks
from herd_solver.problem.checks import Array
from herd_solver.problem.team import Envelope, team_of

_PATH_POSES = 100
_REPORTS_A_SECOND = 4.0

_REPORTED = 2.0
"""The seconds for which a refusal stays in the diagnostics."""

_STALEST = 10
"""The greatest age of a stamp, in τ. An older one is taken to be from another clock."""

_LAST_ZEROS = 5
"""How many zero velocities end a stop, so that a lost message does not leave a vehicle moving."""


class HerdNode(Node):  # type: ignore[misc]
    """The node. Positions and velocities are in one fixed frame, named by `frame_id`."""

    def __init__(self, scenario: Scenario, client: Client | None = None) -> None:
        if scenario.problem.frame != "plane":
            raise ProblemError("frame", "expected plane: the poses of ROS are in metres")
        super().__init__("herd_mpc")
        fixed = ParameterDescriptor(read_only=True)  # They are read once, here.
        self._frame = self.declare_parameter("frame_id", "map", copy(fixed)).value
        self._in_body = self.declare_parameter("body_frame", False, copy(fixed)).value
        any_number = ParameterDescriptor(read_only=True, dynamic_typing=True)
        rate = self.declare_parameter("rate", 30.0, any_number).value
        self._period = 1 / checks.positive("rate", rate)
        count, self._axes = scenario.problem.state.drivers.shape
        self._start: float | None = None
        self._drivers: dict[int, tuple[float, Array]] = {}
        self._braked: str | None = None
        """Why the drivers braked, if they did at any time since the last report."""
        self._headings = np.zeros(count)
        self._refusals: dict[str, tuple[float, str]] = {}
        self._first_time, self._tau = scenario.problem.state.time, scenario.problem.horizon.tau
        self._head_count = scenario.problem.state.head_count
        self._last = Command(np.zeros((count, self._axes)), "Starting.")
        self.pilot = Pilot(
            scenario.controller(client), count, dimension=self._axes, clock=self._now
        )

        names, sensor = [f"driver_{n + 1}" for n in range(count)], qos_profile_sensor_data
        self.create_subscription(PoseArray, "evaders", self._on_evaders, sensor)
        self.create_subscription(PoseStamped, "goal_pose", self._on_goal, 1)
        for n, name in enumerate(names):
            self.create_subscription(
                PoseStamped, f"{name}/pose", lambda pose, n=n: self._on_driver(n, pose), sensor
            )
        self._velocities = [self.create_publisher(TwistStamped, f"{n}/cmd_vel", 1) for n in names]
        self._paths = [self.create_publisher(Path, f"{name}/path", 1) for name in names]
        self._target = self.create_publisher(PointStamped, "target", 1)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(self._period, self._tick)
        self.create_timer(1 / _REPORTS_A_SECOND, self._report)

    def _now(self) -> float:
        return self._on_our_clock(self.get_clock().now().nanoseconds / 1e9)

    def _on_our_clock(self, seconds: float) -> float:
        """A time of ROS as the scenario's time, which starts with the node.

        A simulated clock reads 0 until it runs, so the start is its first reading that is not 0.
        """
        self._start = self._start or self.get_clock().now().nanoseconds / 1e9
        return float(self._first_time + seconds - self._start)

    def _taken(self, message: Any, timely: bool = True) -> float:
        """The time of a message, after checking its frame and, if `timely`, its stamp."""
        if message.header.frame_id not in ("", self._frame):
            reason = f"provided {message.header.frame_id!r}, expected {self._frame!r}"
            raise ProblemError("frame_id", reason)
        stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9  # It may be below 0.
        now = self._now()
        time = self._on_our_clock(stamp) if stamp else now
        if timely and not -_STALEST * self._tau < time - now < self._tau / 2:
            way = "ahead of" if time > now else "behind"
            reason = f"is {abs(time - now):.3g} s {way} the node's clock: do both use_sim_time?"
            raise ProblemError("stamp", reason)
        return time

    def _position(self, pose: Any) -> Array:
        return np.array([pose.position.x, pose.position.y, pose.position.z][: self._axes])

    def _on_driver(self, n: int, message: Any) -> None:
        with self._noting_refusals(f"driver_{n + 1}/pose"):
            time, position = self._taken(message), self._position(message.pose)
            heading = _heading(message.pose.orientation) if self._in_body else 0.0
            z = message.pose.position.z  # If that is NaN, the driver may be on the ground.
            height = None if self._axes == 3 else z if np.isfinite(z) else 0.0
            self.pilot.locate(n, position, time=time, height=height)
            self._drivers[n], self._headings[n] = (time, position), heading

    def _on_evaders(self, message: Any) -> None:
        """Pass the evaders' poses to the pilot. A pose that is not finite counts as missing."""
        with self._noting_refusals("evaders"):
            time, drivers = self._taken(message), []
            for n, velocity in enumerate(self._last.velocities):
                then, position = self._drivers.get(n, (-np.inf, velocity))
                if time - then > self._tau / 2 or then > self._now() + self._tau / 2:
                    raise ProblemError(f"driver_{n + 1}/pose", "has not been heard lately")
                drivers.append(position + (time - then) * velocity)
            places = [x for x in map(self._position, message.poses) if np.isfinite(x).all()]
            self.pilot.measure(places, drivers, time=time, head_count=self._head_count)

    def _on_goal(self, message: Any) -> None:
        """Move the target to the pose. A region moves there as a whole."""
        with self._noting_refusals("goal_pose"):
            time, place = self._taken(message, timely=False), self._position(message.pose)
            old = Target.of(self.pilot.controller.target)
            if isinstance(old.region, Polygon):
                self.pilot.controller.target = Polygon(old.region.vertices + place - old.at(time))
            else:
                new = Ball(place, old.region.radius) if old.region else place
                self.pilot.controller.target = Target.of(new)

    @contextlib.contextmanager
    def _noting_refusals(self, topic: str) -> Iterator[None]:
        try:
            yield
        except ProblemError as error:
            self._refusals[topic] = wall.monotonic(), f"A message on {topic} was refused: {error}."

    def _tick(self) -> None:
        self._last = self.pilot.command()
        self._braked = self._braked or self._last.braking
        self._publish(self._last.velocities)

    def _publish(self, velocities: Array) -> None:
        for n, publisher in enumerate(self._velocities):
            message, velocity = TwistStamped(header=self._header()), velocities[n].copy()
            if self._in_body:
                turned = complex(*velocity[:2]) * np.exp(-1j * self._headings[n])
                velocity[:2] = turned.real, turned.imag
                message.header.frame_id = f"driver_{n + 1}/base_link"
            message.twist.linear = _xyz(Vector3, velocity)
            publisher.publish(message)

    def stop(self) -> None:
        """Brake the drivers to rest. This goes by the wall clock: a simulated one may stand."""
        moving, controller = self._last.velocities, self.pilot.controller
        limits = checks.built("limits", Limits, controller.limits)
        team = team_of(controller.team, *moving.shape)
        most = Envelope.of(limits, team, len(moving)).max_acceleration
        seconds = (np.linalg.norm(moving, axis=1) / most).max()
        zeros = np.zeros((int(seconds / self._period) + 1 + _LAST_ZEROS, *moving.shape))
        braking = Control(0, self._period, zeros).eased(moving, most)
        for velocities in braking.velocities:
            self._publish(velocities)
            wall.sleep(self._period)

    def _report(self) -> None:
        header, solution = self._header(), self.pilot.solution
        target = Target.of(self.pilot.controller.target).at(self._now())
        self._target.publish(PointStamped(header=header, point=_xyz(Point, target)))
        self._diagnostics.publish(DiagnosticArray(header=header, status=[self._status(solution)]))
        for n, publisher in enumerate(self._paths):
            poses = [PoseStamped(header=header) for _ in range(_PATH_POSES)]
            points: Any = [] if self._last.braking or not solution else self._path(solution, n)
            for pose, point in zip(poses, points, strict=False):
                pose.pose.position = _xyz(Point, point)
            publisher.publish(Path(header=header, poses=poses[: len(points)]))

    def _path(self, solution: Solution, n: int) -> Array:
        """What is left of the plan, from where the driver was last seen."""
        plan, (time, position) = solution.plan, self._drivers[n]
        left = plan.window(time, _PATH_POSES - 1, max(plan.end_time - time, plan.dt) / _PATH_POSES)
        return np.cumsum([position, *(left.dt * left.velocities[:, n])], axis=0)

    def _status(self, solution: Solution | None) -> Any:
        level, text = DiagnosticStatus.OK, "Following the plan."
        values: dict[str, str] = {}
        if solution:
            values = {"status": solution.status, "method": solution.method}
            values |= {"delay": f"{self.pilot.delay:.3f}", "arrived": str(solution.arrived)}
            values |= solution.stats.get("roll", {})
            values |= {warning.code: warning.message for warning in solution.warnings}
            if solution.status != Status.CONVERGED or solution.warnings:
                level = DiagnosticStatus.WARN
                text = solution.fallback_reason or solution.warnings[0].message
        now = wall.monotonic()
        refusals = [why for then, why in self._refusals.values() if now - then < _REPORTED]
        level = DiagnosticStatus.WARN if refusals else level
        if braking := self._last.braking or self._braked:
            level, text, self._braked = DiagnosticStatus.ERROR, f"Braking. {braking}", None
        return DiagnosticStatus(
            level=level,
            name=self.get_name(),
            message=" ".join([text, *refusals]),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _header(self) -> Any:
        return Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame)


def _heading(q: Any) -> float:
    """The yaw of a quaternion."""
    if not abs(np.linalg.norm([q.x, q.y, q.z, q.w]) - 1) < 0.01:
        raise ProblemError("orientation", "expected a unit quaternion, for the body's frame")
    return float(np.arctan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2)))


def _xyz(kind: Any, vector: Array) -> Any:
    return kind(**dict(zip("xyz", vector.tolist(), strict=False)))


def spin(scenario: Scenario, client: Client | None, arguments: list[str]) -> None:
    """Run the node until Ctrl-C or SIGTERM, and then brake the drivers. `arguments` go to ROS."""
    stopping = threading.Event()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: stopping.set())
    # Its own handlers would end the context before anything could be published.
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node = HerdNode(scenario, client)
    with node.pilot, contextlib.suppress(ExternalShutdownException):
        try:
            while not stopping.is_set():
                rclpy.spin_once(node, timeout_sec=0.05)
        finally:
            if rclpy.ok():
                node.stop()
