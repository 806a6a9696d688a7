"""Collect and drive, after Strömbom et al. (2014), J. R. Soc. Interface 11, 20140719.

If an evader has strayed, a driver runs behind it. Otherwise the drivers run behind the herd, as
seen from the target. The original has one shepherd, and sheep that stop when left alone. Here
drivers fan out, swerve around the herd, and aim by where it will be, which lets them brake it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver import State

Array = NDArray[np.float64]


class Heuristic(NamedTuple):
    stray: float
    """An evader farther than this from the centre is collected."""
    offset: float
    """How far behind the stray, or the herd's centre, a driver stands."""
    fan: float
    """The angle between neighbouring drivers."""
    halt: float
    """A driver this close to an evader goes no closer to the herd."""
    swerve: float
    """How wide of the herd's centre a driver passes."""
    lead: float
    """How far ahead in time the herd's centre is judged."""
    arrived: float
    """Within this distance of the target, the drivers draw back."""

    def velocities(self, state: State, target: Array, max_speed: float, dt: float) -> Array:
        """The drivers' velocities in 2-D, to be held for `dt`. Points are complex numbers here."""
        x, v, y = (values @ [1, 1j] for values in (state.evaders, state.velocities, state.drivers))
        centre, count = x.mean(), len(y)
        miss = centre + self.lead * v.mean() - complex(*target)
        turns = np.exp(1j * self.fan * (np.arange(count) - (count - 1) / 2))
        distance = self.offset * (2 - min(abs(miss) / self.arrived, 1))
        posts = centre + distance * np.exp(1j * np.angle(miss)) * turns

        stray = x[np.abs(x - centre).argmax()]
        if abs(stray - centre) > self.stray:
            posts[np.abs(y - stray).argmin()] = stray + self.offset * np.exp(
                1j * np.angle(stray - centre)
            )

        outwards = np.exp(1j * np.angle(y - centre))
        turn = np.angle((posts - centre) / outwards)
        around = centre + self.swerve * outwards * np.exp(1j * np.sign(turn))
        u = (np.where(np.abs(turn) > 1, around, posts) - y) / dt
        close = np.abs(x[:, None] - y).min(axis=0) < self.halt
        u -= close * np.minimum((u / outwards).real, 0) * outwards
        u *= max_speed / np.maximum(np.abs(u), max_speed)
        return np.column_stack([u.real, u.imag])


BOUNDS = (
    Heuristic(0.25, 0.15, 0.0, 0.0, 0.2, 0.0, 0.01),
    Heuristic(1.0, 0.8, 2.0, 0.3, 1.0, 2.5, 0.5),
)
"""The least and the greatest settings that the tuning tries."""
