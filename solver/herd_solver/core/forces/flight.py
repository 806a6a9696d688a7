"""Evaders flee each driver whose flight zone they are in, as hard at any depth: −f(s) r."""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, sqrt
from herd_solver.core.forces.alarm import FlightZone, startle
from herd_solver.core.forces.setting import Setting


class Flight(NamedTuple):
    on: bool
    strength: float
    zone: FlightZone
    blur2: float = 0.0
    """The squared uncertainty of an evader's position. Within that distance, the push fades."""

    @classmethod
    def of(cls, setting: Setting) -> "Flight":
        strength = setting.model.flight / setting.units.acceleration
        return cls(strength > 0, strength, FlightZone.of(setting))


@inline
def flight(term: Flight, s: Pack) -> Law:
    """f = flight · σ / √(d² + blur²)."""
    sigma, rest, inverse = startle(term.zone, s)
    blurred = 1.0 / sqrt(s + (term.zone.core2 + term.blur2)) if term.blur2 else inverse
    f, rate = term.strength * sigma * blurred, (0.5 / term.zone.edge) * inverse
    half = 0.5 * blurred * blurred
    fall = rest * rate + half  # −d log f / ds
    easing = rest * rate * (0.5 * inverse * inverse - sigma * rate) + 2.0 * half * half
    return f, -1.0 * f * fall, f * (fall * fall + easing)
