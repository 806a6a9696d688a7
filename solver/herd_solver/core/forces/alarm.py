"""The flight zone around a driver, and the alarm of an evader that is inside any.

One driver at the distance d = √(s + (edge / 2)²) startles by σ = 1 / (1 + exp((d − R) / edge)),
with R the flight distance. The alarm is 1 − Π (1 − σ), so a second driver adds little to a first.
"""

from typing import NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack, decay, maximum, sqrt, where
from herd_solver.core.forces.setting import Setting


class FlightZone(NamedTuple):
    distance: float
    edge: float
    core2: float
    """(edge / 2)², which rounds off the cusp that a distance has at 0."""

    @classmethod
    def of(cls, setting: Setting) -> "FlightZone":
        model, length = setting.model, setting.units.length
        edge = model.edge / length
        return cls((model.flight_distance or 0.0) / length, edge, edge**2 / 4)


@inline
def startle(zone: FlightZone, s: Pack) -> tuple[Pack, Pack, Pack]:
    """The startle σ by one driver, 1 − σ without its rounding error, and 1 / d."""
    d = sqrt(s + zone.core2)
    depth = (zone.distance - d) * (1.0 / zone.edge)
    small = decay(maximum(depth, 0.0 - depth))
    both = 1.0 / ((1.0 + small) * d)  # One division serves two.
    large = both * d
    inside = depth > 0.0
    sigma, rest = where(inside, large, small * large), where(inside, small * large, large)
    return sigma, rest, both * (1.0 + small)


@inline
def calm(zone: FlightZone, s: Pack) -> Law:
    """1 − σ, and the two derivatives of its logarithm: those add up over the drivers."""
    sigma, rest, inverse = startle(zone, s)
    rate = (0.5 / zone.edge) * inverse
    slope = sigma * rate
    return rest, slope, -1.0 * slope * (rest * rate + 0.5 * inverse * inverse)
