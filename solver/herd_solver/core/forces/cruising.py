"""Fish and birds cannot stop. Each drives itself along its own course: c(s) v, with s = |v|².

The thrust balances friction at the cruising speed, and does nothing to resist a turn.
"""

import math
from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, sqrt
from herd_solver.core.forces.setting import Setting


class Cruising(NamedTuple):
    on: bool
    thrust: float
    core2: float
    """(cruising speed / 4)². An evader at rest has no course, so below this the thrust fades."""

    @classmethod
    def of(cls, setting: Setting) -> "Cruising":
        model, units = setting.model, setting.units
        speed = (model.cruise_speed or 0.0) / units.speed
        share = (model.cruise_speed or 0.0) / (model.top_speed or math.inf)
        drag = model.friction * units.time / math.sqrt(1 - share**2)
        return cls(speed > 0, drag * math.hypot(speed, speed / 4), (speed / 4) ** 2)


@inline
def cruising(term: Cruising, s: Pack) -> Law:
    """c = thrust / √(s + core²)."""
    inverse = 1.0 / (s + term.core2)
    c = term.thrust * sqrt(inverse)
    return c, -0.5 * c * inverse, 0.75 * c * inverse * inverse
