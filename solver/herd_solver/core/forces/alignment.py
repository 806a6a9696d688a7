"""Evaders match each other's velocities: a(s) (v_k − v_i)."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, broadcast
from herd_solver.core.forces.setting import Setting


class Alignment(NamedTuple):
    on: bool
    strength: float
    falloff: float
    """1 / alignment_range²."""

    @classmethod
    def of(cls, setting: Setting) -> "Alignment":
        model, units = setting.model, setting.units
        falloff = (units.length / model.alignment_range) ** 2 if model.alignment_range else 0.0
        on = bool(model.alignment) and not model.laws.a
        return cls(on, on * model.alignment * units.time, falloff)


@inline
def alignment(term: Alignment, s: Pack) -> Law:
    """a = alignment / (1 + s / range²)."""
    fade = 1.0 / (1.0 + term.falloff * s) if term.falloff else broadcast(1.0, s)
    a = term.strength * fade
    slope = -term.falloff * fade * a
    return a, slope, -2.0 * term.falloff * fade * slope
