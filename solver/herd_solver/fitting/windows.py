"""Recorded drives, cut into the stretches that are predicted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array, ProblemError, settle
from herd_solver.problem.globe import Globe


@dataclass(frozen=True, eq=False)
class Drive:
    """Positions every `dt`, as samples × agents × d, and NaN where an agent was not seen."""

    name: str
    dt: float
    evaders: Array
    drivers: Array
    driver_names: tuple[str, ...] = ()
    """The drivers' names in their order, where the recording has any."""
    globe: Globe | None = None
    """The projection between its metres and degrees, if it was recorded in degrees."""
    ids: tuple[str, ...] = ()
    """The evaders' ids in their order, where the recording has any."""

    def __post_init__(self) -> None:
        """Check the shapes, and turn masked positions into NaN."""
        for kind in "evaders", "drivers":
            tracks = np.ma.filled(np.ma.asarray(getattr(self, kind), dtype=np.float64), np.nan)
            if tracks.ndim != 3 or tracks.shape[2] not in (2, 3):
                reason = f"provided the shape {tracks.shape}, expected samples × agents × d"
                raise ProblemError(f"drives.{kind}", reason)
            settle(self, **{kind: tracks})


def on_one_plane(drives: Sequence[Drive]) -> list[Drive]:
    """The drives, with any that were recorded in degrees shifted to the first drive's origin."""
    first, shifted = drives[0].globe, []
    for drive in drives:
        shift = np.zeros(drive.evaders.shape[-1])
        if first and drive.globe:
            shift[:2] = first.projected(np.array([drive.globe.longitude, drive.globe.latitude]))
            x, y = drive.evaders + shift, drive.drivers + shift
            drive = replace(drive, evaders=x, drivers=y, globe=first)
        shifted.append(drive)
    return shifted


@dataclass(frozen=True, eq=False)
class Window:
    """A stretch of a drive, with the agents that are seen throughout it.

    Its positions are relative to `origin`, which is the herd's centre at the sample `start`.
    """

    drive: Drive
    start: int
    origin: Array
    past: Array
    """The evaders over the look-back, up to and including the start."""
    evaders: Array
    """The evaders from the start on."""
    drivers: Array
    """The drivers over the look-back and from the start on."""

    @property
    def lookback(self) -> int:
        return len(self.past) - 1

    @property
    def ahead(self) -> int:
        return len(self.evaders) - 1

    @property
    def velocities(self) -> Array:
        """The evaders' velocities at the start, from the past alone."""
        return (self.past[-1] - self.past[0]) / (self.lookback * self.drive.dt)  # type: ignore[no-any-return]

    @property
    def gaps(self) -> Array:
        """Evaders × drivers: their distances at the start."""
        offsets = self.evaders[0, :, None] - self.drivers[self.lookback]
        return np.linalg.norm(offsets, axis=-1)  # type: ignore[no-any-return]

    def constant_velocity(self, samples: NDArray[np.int64]) -> Array:
        return self.evaders[0] + self.drive.dt * samples[:, None, None] * self.velocities  # type: ignore[no-any-return]


def cut(
    drives: Sequence[Drive], ahead: int, lookback: int, most: int, first: int = 0
) -> list[Window]:
    """About `most` windows, or fewer, of `ahead` samples. None starts before the sample `first`."""
    first = max(first, lookback)
    starts = [(d, start) for d in drives for start in range(first, len(d.evaders) - ahead)]
    windows = []
    for drive, start in starts[:: max(1, round(len(starts) / most))]:
        x, y = (a[start - lookback : start + ahead + 1] for a in (drive.evaders, drive.drivers))
        x, seen = x[:, ~np.isnan(x).any(axis=(0, 2))], ~np.isnan(y[..., 0])
        # A driver that is seen for part of the time pushes in ways that we cannot know.
        if x.size and seen.any() and (seen == seen[0]).all():
            origin = x[lookback].mean(axis=0)
            x, y = x - origin, y[:, seen[0]] - origin
            windows.append(Window(drive, start, origin, x[: lookback + 1], x[lookback:], y))
    return windows
