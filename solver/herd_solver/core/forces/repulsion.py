"""The paper's push from a driver: −f(s) r, as a mean over the drivers."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, decay
from herd_solver.core.forces.setting import Setting


class Repulsion(NamedTuple):
    on: bool
    strength: float
    """One driver's share of the repulsion: the model's, divided by the number of drivers."""
    falloff: float
    """1 / repulsion_range²."""

    @classmethod
    def of(cls, setting: Setting) -> "Repulsion":
        model, units = setting.model, setting.units
        gain, falloff = units.time**2 / setting.drivers, (units.length / model.repulsion_range) ** 2
        on = bool(model.repulsion) and not model.laws.f
        return cls(on, on * model.repulsion * gain, falloff)


@inline
def repulsion(term: Repulsion, s: Pack) -> Law:
    """f = repulsion · exp(−s / range²)."""
    f = term.strength * decay(term.falloff * s)
    return f, -term.falloff * f, term.falloff * term.falloff * f
