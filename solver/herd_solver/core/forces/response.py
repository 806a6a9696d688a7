"""How a velocity answers the sum F of all forces: inertia, friction and the top speed.

    inertia · dv/dt = F − λ v,    λ = √(friction² + |F|² / top_speed²)

The harder an evader is urged, the sooner it turns, and F / λ is never past the top speed. Over the
time h this is v ← keep · v + gain · F. The paper's model takes a forward Euler step. Any other
takes λ v at the step's end, which is stable however small the inertia, and keeps the top speed.
"""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, broadcast, sqrt
from herd_solver.core.forces.setting import Setting


class Response(NamedTuple):
    implicit: bool
    inertia: float
    friction: float
    slowness2: float
    """1 / top_speed², or 0 if there is no top speed."""
    steadying: float = 0.0
    """A step of h has an inertia of at least h times this, or velocity matching would overshoot."""

    @classmethod
    def of(cls, setting: Setting) -> "Response":
        model, units = setting.model, setting.units
        slowness2 = (units.speed / model.top_speed) ** 2 if model.top_speed else 0.0
        return cls(model.implicit, model.inertia, model.friction * units.time, slowness2)


@inline
def respond(response: Response, h: float, urge: Pack) -> tuple[Law, Law]:
    """`keep` and `gain`, as laws of `urge` = |F|²."""
    zero, inertia = broadcast(0.0, urge), max(response.inertia, h * response.steadying)
    if not response.implicit:
        return (zero + (1.0 - h * response.friction), zero, zero), (zero + h, zero, zero)
    drag = sqrt(response.slowness2 * urge + (response.friction**2 + 1e-40))
    u = 1.0 / (inertia + h * drag)
    growth = 0.5 * response.slowness2 / drag
    slope = -h * growth * u * u
    bend = -1.0 * slope * growth * (1.0 / drag + 2.0 * h * u)
    return (inertia * u, inertia * slope, inertia * bend), (h * u, h * slope, h * bend)
