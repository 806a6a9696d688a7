"""Evaders make for a place of their own, such as a trough: p(s) r, with r from one to that place.

The pull is as hard from any distance beyond its radius. Within that, it falls to 0 like a spring's.
"""

from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.arrays import Points, to_points
from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, sqrt
from herd_solver.core.forces.setting import Setting


class Pull(NamedTuple):
    on: bool
    strength: float
    radius2: float
    place: Points
    """The place that pulls, as an array of one point."""

    @classmethod
    def of(cls, setting: Setting) -> "Pull":
        model, units = setting.model, setting.units
        place = units.position(np.array(model.pull_to)) if model.pull else units.origin
        strength, radius = model.pull / units.acceleration, model.pull_radius / units.length
        return cls(strength > 0, strength, radius**2, to_points(place[None]))


@inline
def pull(term: Pull, s: Pack) -> Law:
    """p = pull / √(s + radius²)."""
    inverse = 1.0 / (s + term.radius2)
    p = term.strength * sqrt(inverse)
    return p, -0.5 * p * inverse, 0.75 * p * inverse * inverse
