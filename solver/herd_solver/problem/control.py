"""Driver velocities over time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.state import State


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
            source = first + np.arange(steps)
            inside = (source >= 0) & (source < self.steps)
            velocities = np.zeros((steps, *self.velocities.shape[1:]))
            velocities[inside] = self.velocities[source[inside].astype(int)]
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

    def eased(self, velocities: Array, max_acceleration: float | None) -> "Control":
        """As drivers can follow it that start at these velocities. Where it stops, they brake."""
        if max_acceleration is None:
            return self
        steps, most = [], (1 - 1e-10) * max_acceleration * self.dt
        for wanted in self.velocities:
            change = np.linalg.norm(wanted - velocities, axis=1, keepdims=True)
            nearer = velocities + (wanted - velocities) * most / np.maximum(change, most)
            steps.append(velocities := np.where(change <= most, wanted, nearer))
        return Control(self.start_time, self.dt, steps)

    def steps_until(self, time: float) -> float:
        """The steps from `start_time` to `time`: whole, if only rounding says otherwise."""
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
