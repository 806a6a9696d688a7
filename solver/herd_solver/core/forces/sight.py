"""An optional factor that fades a, g and `following` out between evaders that are far apart.

The paper's cohesion grows with the distance, so in its model every straggler comes back by itself,
and no driver would go for one. Likewise an alarmed straggler would keep pace with a herd that is
out of its sight.
"""

from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack
from herd_solver.core.forces.setting import Setting
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import sample

SIGHT = 3.5
"""The distance at which those forces are halved, in radii of the herd."""


class Sight(NamedTuple):
    falloff: float = 0.0
    """1 / that distance². It is 0 in a model as it is given, where nothing fades."""

    @classmethod
    def of(cls, setting: Setting) -> "Sight":
        return cls()

    @classmethod
    def across(cls, x: Array, spacing2: float) -> "Sight":
        """The sight that spans evaders at x, or any one part of them if they are split."""
        x = x[sample(len(x))]
        radius2 = np.quantile(((x[:, None] - x) ** 2).sum(axis=-1), 0.4)
        return cls(1 / (SIGHT**2 * max(float(radius2) / 2, spacing2, 1e-100)))


@inline
def faded(sight: Sight, law: Law, s: Pack) -> Law:
    """The law and its derivatives, multiplied by 1 / (1 + (falloff · s)⁴)."""
    if not sight.falloff:
        return law
    k, z = sight.falloff, sight.falloff * s
    fade = 1.0 / (1.0 + z * z * z * z)
    rate = -4.0 * k * z * z * z * fade
    bend = 2.0 * rate * rate - 12.0 * k * k * z * z * fade
    return (
        fade * law[0],
        fade * (law[1] + rate * law[0]),
        fade * (law[2] + 2.0 * rate * law[1] + bend * law[0]),
    )
