"""Driver velocities over time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, Indices, ProblemError
from herd_solver.problem.state import State

_SHARE = 1 - 1e-10
"""The share of a limit that is used. The rest is left for rounding."""


@dataclass(frozen=True, eq=False, init=False)
class Control:
    """Steps × M × d driver velocities from `start_time` on, each held for `dt`."""

    start_time: float
    dt: float
    velocities: Array

    def __init__(self, start_time: float, dt: float, velocities: ArrayLike) -> None:
        checks.settle(
            self,
            start_time=checks.number("control.start_time", start_time),
            dt=checks.positive("control.dt", dt),
            velocities=checks.array("control.velocities", velocities, "steps", "M", "d"),
        )

    @property
    def steps(self) -> int:
        return len(self.velocities)

    @property
    def duration(self) -> float:
        return self.steps * self.dt

    @property
    def end_time(self) -> float:
        return self.start_time + self.duration

    def head(self, steps: int) -> "Control":
        """The first `steps` steps."""
        return Control(self.start_time, self.dt, self.velocities[:steps])

    def window(self, start_time: float, steps: int, dt: float | None = None) -> "Control":
        """The same motion on another grid of times. Outside this control the drivers stand still.

        Each new step holds the mean velocity over its interval, so a speed limit stays kept.
        """
        dt = self.dt if dt is None else dt
        first = self.steps_until(start_time)
        if dt == self.dt and first.is_integer():
            velocities, start = np.zeros((steps, *self.velocities.shape[1:])), int(first)
            shared = self.velocities[max(start, 0) : max(start + steps, 0)]
            velocities[max(-start, 0) :][: len(shared)] = shared
            return Control(start_time, dt, velocities)
        edges = np.clip(first + np.arange(steps + 1) * (dt / self.dt), 0, self.steps)
        whole = np.minimum(edges.astype(int), self.steps - 1)
        before = np.cumsum(self.velocities, axis=0) - self.velocities
        travelled = before[whole] + (edges - whole)[:, None, None] * self.velocities[whole]
        top = np.abs(self.velocities).max()  # Which rounding must not carry any mean past.
        return Control(
            start_time, dt, np.clip(np.diff(travelled, axis=0) * self.dt / dt, -top, top)
        )

    def after(self, earlier: "Control | None", time: float) -> "Control":
        """This control, with `earlier` in front of it from about `time` on."""
        if earlier is None or (steps := round(-self.steps_until(time))) <= 0:
            return self
        before = earlier.window(self.start_time - steps * self.dt, steps, self.dt)
        velocities = np.concatenate([before.velocities, self.velocities])
        return Control(before.start_time, self.dt, velocities)

    def eased(
        self,
        velocities: Array,
        max_acceleration: Array | float | None,
        max_speed: Array | float | None = None,
    ) -> "Control":
        """This control as drivers that start at `velocities` can follow it. They brake at a stop.

        Each limit is one number, or one for each driver. The top speed comes first.
        """
        most = _SHARE * _for_each(max_acceleration) * self.dt
        if min(most.min(), (top := _for_each(max_speed)).min()) == np.inf:
            return self
        steps = capped(self.velocities, top)
        changes = np.linalg.norm(np.diff(steps, axis=0, prepend=[velocities]), axis=-1)
        abrupt = np.flatnonzero((changes > most / _SHARE).any(axis=1))
        for n in range(abrupt.min(initial=len(steps)), len(steps)):
            last = steps[n - 1] if n else velocities
            change = capped(steps[n] - last, most)
            if (reached := change == steps[n] - last).all() and n >= abrupt[-1]:
                break
            steps[n] = np.where(reached, steps[n], capped(last + change, top))
        return Control(self.start_time, self.dt, steps)

    def moves(self, start: float, end: float) -> Array:
        """How far this control takes each driver between those times, as M × d vectors."""
        span = max(end - start, 1e-9)
        return span * self.window(start, 1, span).velocities[0]  # type: ignore[no-any-return]

    def in_order(self, order: Indices, moving: Array | float = 0.0) -> "Control":
        """This control for the drivers with the indices `order`.

        A driver with the index −1 is new, and holds its velocity in `moving`.
        """
        velocities = np.where(order[:, None] >= 0, self.velocities[:, order], moving)
        return Control(self.start_time, self.dt, velocities)

    def steps_until(self, time: float) -> float:
        """The steps from `start_time` to `time`: a whole number, if it is one but for rounding."""
        steps = (time - self.start_time) / self.dt
        rounding = 1e-9 + 4 * float(np.spacing(abs(time))) / self.dt  # Unix times are coarse.
        return float(round(steps)) if abs(steps - round(steps)) <= rounding else steps

    def check_fits(self, state: State, name: str = "control") -> None:
        """Raise unless there is one velocity for each driver of `state`."""
        provided, expected = self.velocities.shape[1:], state.drivers.shape
        if provided != expected:
            raise ProblemError(
                f"{name}.velocities",
                f"provided {provided[0]} drivers in {provided[1]}-D at each step, "
                f"expected {expected[0]} in {expected[1]}-D",
            )


def _for_each(limit: Array | float | None) -> Array:
    return np.atleast_1d(np.inf if limit is None else limit)


def capped(vectors: Array, most: Array | float) -> Array:
    """The … × drivers × d vectors, each shortened to at most that driver's `most`."""
    lengths = np.linalg.norm(vectors, axis=-1)
    return vectors * (np.minimum(lengths, most) / np.maximum(lengths, 1e-300))[..., None]  # type: ignore[no-any-return]
