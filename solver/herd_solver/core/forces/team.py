"""Each driver's own push and reach: in place of the force F(r), it gives push · F(r / reach)."""

from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack
from herd_solver.core.forces.setting import Setting
from herd_solver.problem.checks import Array

GAIN, ZOOM = 0, 1


class Strengths(NamedTuple):
    numbers: Array
    """Drivers × (push / reach, 1 / reach²): the factors on a law of s, and on that s."""

    @classmethod
    def of(cls, setting: Setting) -> "Strengths":
        push, reach = setting.model.factors(setting.drivers)
        return cls(np.column_stack([push / reach, reach**-2]))

    @property
    def reach(self) -> Array:
        return self.numbers[:, ZOOM] ** -0.5

    @property
    def push(self) -> Array:
        return self.numbers[:, GAIN] * self.reach


@inline
def zoomed(strengths: Strengths, j: int, s: Pack) -> Pack:
    """The s at which the model's driver does what driver j does at this one."""
    return strengths.numbers[j, ZOOM] * s


@inline
def rescaled(strengths: Strengths, j: int, law: Law, gain: float) -> Law:
    """Turn a law of the zoomed s into one of s itself by the chain rule, times `gain`."""
    zoom = strengths.numbers[j, ZOOM]
    return gain * law[0], (gain * zoom) * law[1], (gain * zoom * zoom) * law[2]
