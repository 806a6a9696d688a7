"""The position loop: from where the drivers really are, the orders that keep them to the plan."""

from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from herd_client.robot.barrier import barred
from herd_client.robot.compass import Compass
from herd_client.robot.orders import STEP
from herd_solver import Control, Limits, Problem
from herd_solver.estimation.actuation import Actuation
from herd_solver.estimation.memory import Memory, UnusableMemoryError
from herd_solver.estimation.records import Absent
from herd_solver.problem.checks import Array
from herd_solver.problem.control import capped

_GAIN = 1.0
"""The speed that is ordered for each unit of a driver's distance from its plan, per second."""

_INTERVAL = 0.25
"""The seconds over which a driver's motion stands out from the noise in its position."""

_KEPT = 0.96
"""The share of what is known of a driver's lag and drift that is kept at each interval."""

_TAILWIND = 2.0
"""The greatest speed of a driver over the ground, as a multiple of its top speed."""

_TICKS = 1000
"""How many ticks are remembered, for fixes that come late."""


class _Tick(NamedTuple):
    time: float
    orders: Array
    """The orders from that time on."""
    travelled: Array
    """How far each driver had travelled by that time, by dead reckoning."""


class Reference(NamedTuple):
    places: Array
    """Where the drivers would be now, had they kept to the plan with no lag."""
    since: float
    """The time of the measurement that the plan was made from."""


class Servo:
    """Corrects the planned velocities for each driver's lag, drift and error in position.

    Places come in the caller's frame, and are turned to metres by the newest problem's globe.
    """

    def __init__(self, drivers: int, dimension: int) -> None:
        self.orders = np.zeros((drivers, dimension))
        """The last orders that were given."""
        self._actuation, self._moving = Actuation.first(self.orders), self.orders
        self._drift, self.compass = 0 * self.orders, Compass(drivers)
        self._measured = 0 * self.orders
        """The drivers' mean velocities on the plane in the last interval, from their fixes."""
        self._herd = self.orders[:0], self.orders[:0], 0.0
        self._ticks: deque[_Tick] = deque(maxlen=_TICKS)
        self._fixes, self._fixed_at = self.orders.copy(), np.full(drivers, -np.inf)
        self._since: tuple[float, Array] | None = None

    @property
    def course(self) -> Array:
        """The velocities over the ground that the drivers were last set to."""
        return self.orders + self._drift

    def locate(self, driver: int, place: Array, time: float, problem: Problem | None) -> Array:
        """Take a driver's fix, and return it, or its last if it cannot have got there since."""
        last, elapsed = np.array(self._fixes[driver]), abs(time - self._fixed_at[driver])
        if problem is not None and np.isfinite(elapsed):
            there, then = flat(problem, place), flat(problem, last)
            most = _TAILWIND * problem.envelope.max_speed[driver] * (elapsed + _INTERVAL)
            if np.linalg.norm(there - then) > most:
                return last
        if time >= self._fixed_at[driver]:
            self._fixes[driver], self._fixed_at[driver] = place, time
        return place

    def watch(self, memory: dict[str, Any] | None) -> None:
        """Note the evaders to keep clear of: those in `memory` that are tracked or out of view.

        A detection that is not yet confirmed is left out, since it may be a ghost.
        """
        self._herd = self.orders[:0], self.orders[:0], 0.0
        with suppress(UnusableMemoryError):  # The service may be of another release.
            if known := Memory.from_json(memory or {}):
                tracks = known.tracks[known.tracks.confirmed > 0]
                herd = Absent.of(tracks, None) + known.absent[known.absent.missed == 0]
                self._herd = herd.x, herd.v, known.time

    def age(self, now: float) -> float:
        """The age of the oldest of the drivers' latest fixes."""
        return float(now - self._fixed_at.min())

    def restart(self) -> None:
        """Forget all that was timed, because the clock has jumped."""
        self.forget_fixes()
        self._ticks.clear()
        self.watch(None)

    def forget_fixes(self) -> None:
        self._fixed_at[:], self._since = -np.inf, None

    def stop(self, now: float, max_acceleration: Array) -> Array:
        """Orders that brake in a straight line, with no regard for where the drivers are."""
        self._since = None
        return self._give(now, 0 * self.orders, max_acceleration, self._moving * 0)

    def steer(
        self,
        now: float,
        wanted: Array,
        reference: Reference | None,
        problem: Problem,
        limits: Limits,
    ) -> Array:
        """Safe orders that follow the velocities `wanted`, and any places in `reference`."""
        scales = problem.horizon.tau, problem.scales.reach
        self._learn(problem)
        lags, drift = self._actuation.lag(*scales), self._actuation.drift(*scales)
        alive = ~self._actuation.dead[:, None]
        elapsed = now - self._ticks[-1].time if self._ticks else 0.0
        share = -np.expm1(-elapsed / np.maximum(lags, 1e-9))[:, None]
        moving = alive * (self._moving + share * (self.orders + drift - self._moving))

        places = self._places(problem, now - elapsed) + elapsed * moving
        if reference is not None:  # As for the planner, what keeps to the plan is y + lag · v.
            lead = lags[:, None] * (moving - self._velocities(reference.since))
            wanted = wanted + alive * _GAIN * (problem.from_plane(reference.places - places) - lead)
        # Eased first, so that the acceleration goes to braking before it goes to anything else.
        own = problem.envelope
        wanted = capped(wanted - drift, own.max_speed)
        wanted = self._eased(wanted, elapsed, own.max_acceleration) + drift
        self._drift, (x, v, seen) = drift, self._herd
        herd = (flat(problem, x) if len(x) else x) + (now - seen) * v, v
        asked, going = problem.to_plane(wanted), problem.to_plane(moving)
        safe = barred(asked, places, going, lags, limits, herd, problem.team, self._measured)
        safe = problem.from_plane(safe)
        safe = capped(np.where(alive, safe, wanted) - drift, own.max_speed)
        return self._give(now, safe, own.max_acceleration, moving)

    def _give(self, now: float, wanted: Array, most: Array, moving: Array) -> Array:
        """Record and return the orders nearest to `wanted` within the accelerations `most`."""
        last = self._ticks[-1] if self._ticks else _Tick(now, self.orders, 0 * self.orders)
        elapsed = max(now - last.time, 1e-9)
        self.orders = self._eased(wanted, elapsed, most)
        self._moving = moving
        self._ticks.append(_Tick(now, self.orders, last.travelled + elapsed * moving))
        return self.orders.copy()

    def _eased(self, wanted: Array, elapsed: float, most: Array) -> Array:
        tick = Control(0, max(elapsed, 1e-9), [wanted])
        return np.array(tick.eased(self.orders, most).velocities[0])

    def _places(self, problem: Problem, time: float) -> Array:
        """The drivers' fixes in metres, moved on or back to that time by dead reckoning."""
        fixes = flat(problem, self._fixes)
        if not self._ticks:
            return fixes
        then = [self._travelled(at)[j] for j, at in enumerate(self._fixed_at)]
        return fixes + self._travelled(time) - then  # type: ignore[no-any-return]

    def _velocities(self, time: float) -> Array:
        if not self._ticks:
            return self._moving
        return (self._travelled(time) - self._travelled(time - STEP)) / STEP

    def _travelled(self, time: float) -> Array:
        later = self._ticks[-1]
        if time >= later.time:
            return later.travelled + (time - later.time) * self._moving
        for tick in reversed(self._ticks):
            if tick.time <= time:
                share = (time - tick.time) / max(later.time - tick.time, 1e-9)
                return tick.travelled + share * (later.travelled - tick.travelled)
            later = tick
        return later.travelled

    def _learn(self, problem: Problem) -> None:
        """Once an interval, update each driver's lag, drift and compass from how it has moved."""
        time, globe = float(self._fixed_at.min()), problem.globe
        if not self._ticks or (self._since and time < self._since[0] + _INTERVAL):
            return
        places = self._places(problem, time)
        if self._since:
            (then, before), times = self._since, np.linspace(self._since[0], time, 21)
            ticks = np.searchsorted(
                [tick.time for tick in self._ticks], (times[1:] + times[:-1]) / 2
            )
            given = [self._ticks[max(n - 1, 0)].orders for n in ticks]
            orders, moves = Control(then, times[1] - then, given), places - flat(problem, before)
            scales = problem.horizon.tau, problem.scales.reach
            self._measured = moves / orders.duration
            self.compass.note(self._actuation.way(orders, *scales), moves, problem.scales.reach)
            self._actuation = self._actuation.after(orders, moves, *scales, _KEPT)
        self._since = time, globe.curved(places) if globe else places


def flat(problem: Problem, places: Array) -> Array:
    """A copy of the drivers' places, in metres if the problem is on the globe."""
    return problem.globe.flat("state.drivers", places) if problem.globe else places.copy()
