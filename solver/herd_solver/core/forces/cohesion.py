"""Evaders draw together from afar, and push apart within their spacing: g(s) r."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, where
from herd_solver.core.forces.setting import Setting


class Cohesion(NamedTuple):
    on: bool
    strength: float
    spacing2: float
    softening2: float

    @classmethod
    def of(cls, setting: Setting) -> "Cohesion":
        model, gain = setting.model, setting.units.time**2
        on = bool(model.cohesion) and not model.laws.g
        softening2 = (model.softening / setting.units.length) ** 2
        return cls(on, on * model.cohesion * gain, setting.spacing2, softening2)


@inline
def cohesion(term: Cohesion, s: Pack) -> Law:
    """g = cohesion · (1 − spacing² / (s + softening²)), and 0 where that denominator is 0."""
    softened = s + term.softening2
    apart = softened > 1e-100  # Any closer, and the derivatives would overflow.
    inverse = where(apart, 1.0 / softened, 0.0)
    push = term.strength * term.spacing2 * inverse
    slope = push * inverse
    return where(apart, term.strength - push, 0.0), slope, -2.0 * slope * inverse
