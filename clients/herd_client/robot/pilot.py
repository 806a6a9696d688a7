"""The closed loop for a robot that ticks many times a second, and cannot wait for a plan."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

import herd_solver
from herd_client.remote import RemoteController
from herd_client.robot.envelope import check_top_speeds, wrong_height
from herd_client.robot.frames import Frames
from herd_client.robot.orders import STEP, Orders
from herd_client.robot.servo import Reference, Servo, flat
from herd_solver import (
    Controller,
    Horizon,
    Problem,
    ProblemError,
    Settings,
    Solution,
    State,
)
from herd_solver.problem import checks
from herd_solver.problem.checks import Array
from herd_solver.problem.warnings import merged

log = logging.getLogger("herd_client")

_DEADLINE = 0.6
"""The longest that a solve may take, in τ."""

_PATIENCE = 1.5
"""The age of the newest measurement at which the drivers brake by default, in τ."""

_PLAN_LIFE = 3.0
"""The age of the last plan at which the drivers brake, in τ."""

_REMEMBERED = 8
"""How many of the last answers' times are remembered."""

_SPARE = 1.25
"""The next answer is expected within this multiple of the longest of those times."""


class Command(NamedTuple):
    velocities: Array
    """The velocities to give the drivers now, as drivers × d."""
    braking: str | None
    """Why the drivers are braking or standing, or None while they follow a plan."""


class Pilot:
    """Plans with `controller` in the background, once every τ. No method waits for it.

    Times are seconds on `clock`, which by default starts at 0 now. The drivers brake when the
    newest measurement is older than `patience`, 1.5 τ by default, or when plans stop coming.
    They also brake for a plan that does not follow the controller's `rules`.

    The controller's fields may be changed at any time. Its moving zones move on from then. Every
    driver needs a top speed: without one the pilot is refused, or later brakes the drivers.
    """

    def __init__(
        self,
        controller: Controller,
        drivers: int,
        *,
        dimension: int = 2,
        patience: float | None = None,
        clock: Callable[[], float] | None = None,
    ) -> None:
        start = time.monotonic()
        controller.settings = checks.built("solver", Settings, controller.settings)
        self.controller, self.clock = controller, clock or (lambda: time.monotonic() - start)
        self.solution: Solution | None = None
        """The last answer that came in time, with its plan, status and warnings."""
        if dimension not in (2, 3):
            raise ProblemError("dimension", f"provided {dimension}, expected 2 or 3")
        self._shape = checks.integer("drivers", drivers, 1), dimension
        check_top_speeds(controller, *self._shape)
        self._patience = None if patience is None else checks.positive("patience", patience)
        self._orders, self._servo = Orders(*self._shape), Servo(*self._shape)
        self._origin: State | None = None
        """The state from which the plan that is being followed was made."""
        self._read: float | None = None
        self._jumps, self._jump = 0, ""
        """How often the clock has jumped, and a message on the last jump until the next plan."""
        self._newest: Problem | None = None
        self._frames, self._planned = Frames(), 0
        """What the frames have shown, and the number of the last that has been planned from."""
        self._measuring = threading.Lock()
        """A lock for merging a frame with the others, so that `command` need not wait for that."""
        self._asked = self._due = -math.inf
        """The times of the last measurement that was planned from, and of the next to be."""
        self._braked: float | None = -math.inf
        """When the drivers began to brake, or None while they follow a plan."""
        self._trouble = "the first is on its way"
        self._waits: deque[float] = deque(maxlen=_REMEMBERED)
        self._limits = controller.limits, controller.limits, self.clock()
        """The caller's limits, the same with their zones moved on, and when they were set."""
        self._most_acceleration = np.full(drivers, math.inf)
        self._heights = np.full(drivers, math.nan)
        """The drivers' heights, as they were last measured."""
        self._zones_at = self._moved_to = self.clock()
        """The times at which the newest problem, and the controller, have their moving zones."""
        self._closed, self._news = False, threading.Condition()
        self._thread = threading.Thread(target=self._keep_planning, name="herd-mpc", daemon=True)
        self._thread.start()

    def measure(
        self,
        evaders: ArrayLike,
        drivers: ArrayLike,
        velocities: ArrayLike | None = None,
        *,
        time: float | None = None,
        ids: Iterable[str | int] | None = None,
        measured_at: ArrayLike | None = None,
        head_count: int | None = None,
    ) -> None:
        """Report where everyone was at `time`, or is now. The evaders may be part of the herd.

        The next plan knows of every evader that any frame has shown since the last.
        """
        now, c = self._now(), self.controller
        check_top_speeds(c, *self._shape)
        time = now if time is None else time
        roll: Any = {"ids": ids, "measured_at": measured_at, "head_count": head_count}
        state = State(evaders, drivers, velocities, time, **roll)
        if state.drivers.shape != self._shape:
            reason = f"provided the shape {state.drivers.shape}, expected {self._shape}"
            raise ProblemError("state.drivers", reason)
        problem = Problem(state, c.target, c.horizon, c.model, c.cost, c.limits, c.frame, c.team)
        self._check_time(state.time, now)
        with self._measuring:
            with self._news:
                if self._newest is None:  # No fix before this could be checked.
                    self._servo.forget_fixes()
                each = enumerate(state.drivers)
                places = [self._servo.locate(j, y, state.time, self._newest) for j, y in each]
                is_newest = self._newest is None or state.time > self._newest.state.time
                frames, planned, jumps = self._frames, self._planned, self._jumps
            if not np.array_equal(places, state.drivers):
                problem = replace(problem, state=replace(state, drivers=np.array(places)))
            frames = frames.with_frame(problem, is_newest, planned)
            with self._news:
                if jumps != self._jumps:
                    return
                self._frames = frames
                if is_newest:
                    self._newest = problem
                    self._most_acceleration = problem.envelope.max_acceleration
                    self._zones_at = self._moved_to if c.limits is self._limits[1] else now
                    self._news.notify()

    def locate(
        self,
        driver: int,
        position: ArrayLike,
        *,
        time: float | None = None,
        height: float | None = None,
    ) -> None:
        """Report where the driver of that index was at `time`, or is now, as often as you know.

        A fix is ignored if the driver cannot have got there since its last. In 2-D, give its
        measured `height` too: the drivers brake while that makes the team's stated one unsafe.
        """
        now, place = self._now(), checks.array("position", position, "d")
        checks.same_dimension("position", place, self._shape[1])
        if checks.integer("driver", driver, 0) >= self._shape[0]:
            raise ProblemError("driver", f"provided {driver}, expected below {self._shape[0]}")
        time = now if time is None else checks.number("state.time", time)
        self._check_time(time, now)
        with self._news:
            if height is not None:
                self._heights[driver] = checks.number("height", height)
            self._servo.locate(driver, place, time, self._newest)

    def command(self) -> Command:
        """The drivers' velocities for now."""
        with self._news:
            now, problem, servo = self._now(), self._newest, self._servo
            most = self._most_acceleration
            if (reason := self._reason_to_brake(now)) and self._braked is None:
                self._braked = now
                self._orders.brake(now, self._orders.at(now, False), most)
            if self._braked is not None:
                reason = self._jump + (reason or f"There is no plan: {self._trouble}.")
            if self._closed or problem is None or servo.age(now) > self._oldest:
                return Command(servo.stop(now, most), reason)
            reference = None
            if self._braked is None and (origin := self._origin):
                moves = self._orders.moves(origin.time, now)
                places = flat(problem, origin.drivers) + problem.to_plane(moves)
                reference = Reference(places, origin.time)
            limits = problem.flat.limits.after(now - self._zones_at)
            wanted = self._orders.at(now, problem.envelope.has_inertia)
            return Command(servo.steer(now, wanted, reference, problem, limits), reason)

    @property
    def delay(self) -> float | None:
        """How long the next answer is expected to take, once any has been timed."""
        with self._news:
            return _SPARE * max(self._waits) + STEP if self._waits else None

    def close(self) -> None:
        """Stop planning. `command` brakes from now on."""
        with self._news:
            self._closed = True
            self._news.notify()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def _tau(self) -> float:
        return checks.built("horizon", Horizon, self.controller.horizon).tau

    @property
    def _oldest(self) -> float:
        """The greatest age of a measurement, in seconds, at which the drivers go on."""
        return self._patience or _PATIENCE * self._tau

    def _check_time(self, time: float, now: float) -> None:
        if time > now + self._tau:
            reason = f"is {time - now:.3g} s ahead of the pilot's clock: are they the same?"
            raise ProblemError("state.time", reason)

    def _now(self) -> float:
        """Read the clock. If it has jumped, forget everything that was timed before the jump."""
        with self._news:
            now, last, tau = self.clock(), self._read, self._tau
            self._read = now
            if last is None or -STEP <= now - last <= max(_PLAN_LIFE * tau, self._oldest):
                return now
            way = "back," if now < last else "on, or has gone unread for that long,"
            self._jump = (
                f"The clock has jumped {abs(now - last):.3g} s {way} so planning starts afresh. "
            )
            self._jumps, self._orders = self._jumps + 1, Orders(*self._shape)
            self._newest = self.solution = None
            self._frames, self._planned = Frames(), 0
            self._asked, self._braked, self._due = -math.inf, -math.inf, now + tau / 2
            self._limits = *self._limits[:2], self._limits[2] + min(now - last, 0.0)
            self._servo.restart()
            return now

    def _reason_to_brake(self, now: float) -> str | None:
        if self._closed:
            return "The pilot is closed."
        try:
            check_top_speeds(self.controller, *self._shape)
        except ProblemError as error:
            return f"The task is refused: {error}."
        if self._newest is None:
            return "Nothing has been measured yet."
        tau, age = self._newest.horizon.tau, now - self._newest.state.time
        if age > self._oldest:
            return f"The newest measurement is {age:.2f} s old."
        if not np.isnan(self._heights).all() and (why := wrong_height(self._newest, self._heights)):
            return why
        if self.solution and self._ignores_rules(self.solution):
            why = self.solution.fallback_reason or "It was made before they were set."
            return f"The last plan does not follow the rules. {why}"
        plan = self.solution.plan if self.solution else None
        if plan and now - plan.start_time > min(_PLAN_LIFE * tau, plan.duration):
            return f"The last plan is {now - plan.start_time:.2f} s old: {self._trouble}."
        return None

    def _ignores_rules(self, solution: Solution) -> bool:
        return self.controller.rules is not None and not solution.stats.get("follows_rules")

    def _keep_planning(self) -> None:
        if not isinstance(self.controller, RemoteController):
            herd_solver.warm_up(self.controller.settings.method, dimensions=self._shape[1:])
        jumps = 0
        while task := self._next_problem():
            if task[1] != jumps:  # The clock has jumped since the last plan.
                jumps = task[1]
                self.controller.reset()
            try:
                self._plan(*task)
            except Exception as error:  # The thread has to live on, and the robot to hear why.
                log.exception("planning failed")
                self._trouble = f"{type(error).__name__}: {error}"

    def _next_problem(self) -> tuple[Problem, int, Frames] | None:
        """Wait until a plan is due. Return its problem, the count of jumps and the frames.

        Return None once the pilot is closed.
        """

        def is_due() -> bool:
            time = self._newest.state.time if self._newest else -math.inf
            return self._closed or (time > self._asked and time >= self._due)

        with self._news:
            self._news.wait_for(is_due)
            if self._closed or self._newest is None:
                return None
            self._asked = self._newest.state.time
            self._due = self._asked + 0.95 * self._newest.horizon.tau
            return self._newest, self._jumps, self._frames

    def _plan(self, problem: Problem, jumps: int, frames: Frames) -> None:
        """Make one plan, and follow it if it comes in time.

        The plan starts when it is expected to arrive. Until then the drivers keep to their orders.
        """
        controller, tau = self.controller, problem.horizon.tau
        state = frames.added_to(problem.state, self._planned)
        if controller.memory is None and state is not problem.state:  # Only an estimator ages them.
            state = replace(state, measured_at=None)
        settings = checks.built("solver", Settings, controller.settings)
        deadline_ms = min(settings.deadline_ms, 1e3 * _DEADLINE * tau)
        controller.settings = replace(settings, deadline_ms=deadline_ms)
        self._move_zones(problem)
        with self._news:
            asked = self._now()
            if jumps != self._jumps:
                return
            since = self._orders.between(state.time, asked)
            now = state.time + STEP * math.floor(since.steps_until(asked))
            committed = self._orders.rejoined(
                now, asked + (self.delay or tau), self._servo.course, self._most_acceleration
            ).after(since, state.time)
        check_top_speeds(controller, *self._shape)
        memory, solution = controller.memory, controller.step(state, committed)
        with self._news:
            now = self._now()
            if jumps != self._jumps:
                return
            if "offline" in solution.stats:
                self._trouble = str(solution.fallback_reason).partition(": ")[2].rstrip(".")
                return
            self._waits.append(min(now - asked, 2 * tau))
            # A plan is safe only from the start that it was made for.
            if now > committed.end_time + STEP or (self._braked or -math.inf) > asked:
                self._trouble, self._due = f"an answer came late, after {now - asked:.2f} s", asked
                controller.memory = memory  # The new one has orders that will never be flown.
                return
            self._planned = frames.count
            self._servo.watch(solution.memory)
            if turned := self._servo.compass.warnings:
                solution = replace(solution, warnings=merged([*turned, *solution.warnings]))
            self.solution, self._jump, self._trouble = solution, "", "the next is on its way"
            if not self._ignores_rules(solution):
                self._orders.follow(solution.plan, committed)
                self._origin, self._braked = state, None

    def _move_zones(self, problem: Problem) -> None:
        """Move the controller's moving zones on to the time of that problem."""
        (given, moved, since), found = self._limits, self.controller.limits
        if found is not moved:
            given, since = found, self.clock()
        parts = problem.state, problem.target, problem.horizon, problem.model, problem.cost
        moved = Problem(*parts, given, problem.frame).limits_after(problem.state.time - since)
        if self.controller.limits is found:  # Unless the caller has just set others.
            self.controller.limits, self._limits = moved, (given, moved, since)
            self._moved_to = problem.state.time
