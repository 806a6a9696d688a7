"""How far apart evaders are still counted on to act on each other: a factor on a, g and following.

A model that was fitted to a herd together knows nothing of one that is split. Its cohesion grows
with the distance, so it has every stray come back by itself, and no driver would go for one. And
it has an alarmed stray keep pace with a flock that is out of its sight.
"""

from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack
from herd_solver.core.forces.setting import Setting
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import sample

SIGHT = 3.5
"""In the herd's radii."""


class Sight(NamedTuple):
    falloff: float = 0.0
    """1 / distance². A model as it is given has none."""

    @classmethod
    def of(cls, setting: Setting) -> "Sight":
        return cls()

    @classmethod
    def across(cls, x: Array, spacing2: float) -> "Sight":
        """Over a herd at x, or over any one part of it."""
        x = x[sample(len(x))]
        radius2 = np.quantile(((x[:, None] - x) ** 2).sum(axis=-1), 0.4)
        return cls(1 / (SIGHT**2 * max(float(radius2) / 2, spacing2, 1e-100)))


@inline
def faded(sight: Sight, law: Law, s: Pack) -> Law:
    """By 1 / (1 + (falloff · s)⁴)."""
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
