"""Alarmed evaders take up the herd's mean velocity: alarm · following · w."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, broadcast
from herd_solver.core.forces.setting import Setting


class Following(NamedTuple):
    on: bool
    strength: float

    @classmethod
    def of(cls, setting: Setting) -> "Following":
        strength = setting.model.following * setting.units.time
        return cls(strength > 0, strength)


@inline
def following(term: Following, s: Pack) -> Law:
    return broadcast(term.strength, s), broadcast(0.0, s), broadcast(0.0, s)
