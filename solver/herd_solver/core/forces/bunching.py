"""Alarmed evaders make for the herd's centre, as hard from any distance: alarm · b(s) r."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, sqrt
from herd_solver.core.forces.setting import Setting


class Bunching(NamedTuple):
    on: bool
    strength: float
    radius2: float
    """ρ² = spacing² / 2, which gives the herd the size that cohesion would."""

    @classmethod
    def of(cls, setting: Setting) -> "Bunching":
        strength = setting.model.bunching / setting.units.acceleration
        return cls(strength > 0, strength, setting.spacing2 / 2)


@inline
def bunching(term: Bunching, s: Pack) -> Law:
    """b = bunching · (s − ρ²) / (s + ρ²)^(3/2)."""
    inverse = 1.0 / (s + term.radius2 + 1e-40)
    level, share = term.strength * sqrt(inverse), term.radius2 * inverse
    return (
        level * (1.0 - 2.0 * share),
        level * inverse * (3.0 * share - 0.5),
        level * inverse * inverse * (0.75 - 7.5 * share),
    )
