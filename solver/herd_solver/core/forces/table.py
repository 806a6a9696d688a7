"""The list of the forces, and their sums by the part that each plays.

    F = mean over evaders [a w + g r] + alarm · [a w + g r of the herd's mean] − Σ over drivers f r

and c v, its own thrust, the pull to a place, the push of each fence, and a caller's own laws. Here
r and w are the other's position and velocity, less the evader's own. A new force is a file, a field
of `Forces`, and its function's name in one of the sums below.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Law, Pack
from herd_solver.core.forces.alarm import FlightZone, calm
from herd_solver.core.forces.alignment import Alignment, alignment
from herd_solver.core.forces.bunching import Bunching, bunching
from herd_solver.core.forces.cohesion import Cohesion, cohesion
from herd_solver.core.forces.cruising import Cruising, cruising
from herd_solver.core.forces.fences import Fences
from herd_solver.core.forces.flight import Flight, flight
from herd_solver.core.forces.following import Following, following
from herd_solver.core.forces.own import OwnLaws
from herd_solver.core.forces.pull import Pull, pull
from herd_solver.core.forces.repulsion import Repulsion, repulsion
from herd_solver.core.forces.response import Response
from herd_solver.core.forces.setting import Setting
from herd_solver.core.forces.sight import Sight, faded
from herd_solver.core.forces.team import GAIN, Strengths, rescaled, zoomed
from herd_solver.core.forces.walls import Walls
from herd_solver.core.geometry.units import Units
from herd_solver.problem.checks import Array
from herd_solver.problem.limits import Limits
from herd_solver.problem.model import Model


class Forces(NamedTuple):
    """A `Model` as kernels take it, in some units."""

    alignment: Alignment
    cohesion: Cohesion
    following: Following
    bunching: Bunching
    repulsion: Repulsion
    flight: Flight
    cruising: Cruising
    pull: Pull
    fences: Fences
    zone: FlightZone
    response: Response
    sight: Sight
    walls: Walls
    own: OwnLaws
    strengths: Strengths

    @classmethod
    def of(
        cls, model: Model, evaders: int, drivers: int, units: Units, limits: Limits = Limits()
    ) -> "Forces":
        setting = Setting(model, evaders, drivers, units, limits)
        return cls._make(term.of(setting) for term in cls.__annotations__.values())

    def within_sight(self, x: Array) -> "Forces":
        """These forces, faded out beyond the sight of a herd at x: see `sight.py`."""
        return self._replace(sight=Sight.across(x, self.cohesion.spacing2))

    def with_alarm(self) -> "Forces":
        """These forces with the alarm computed, for a cost on it, even if no force needs it."""
        return self._replace(bunching=self.bunching._replace(on=True))

    @property
    def has_pairs(self) -> bool:
        return any(part.on(self) for part in PAIRS)

    @property
    def has_alarm(self) -> bool:
        return any(part.on(self) for part in ALARMED)

    @property
    def has_top_speed(self) -> bool:
        return self.response.slowness2 > 0

    @property
    def has_walls(self) -> bool:
        return self.walls.boundaries.total > 0


Test = Callable[[Forces], bool]


class Sum(NamedTuple):
    """The sum of some forces' laws, as compiled functions."""

    law: Callable[[Forces, Pack], Law]
    acts: Test
    """Whether any of them is switched on."""
    names: tuple[str, ...]

    def on(self, forces: Forces) -> bool:
        """Whether any of these forces is switched on: `acts`, but callable from Python."""
        return any(getattr(forces, name).on for name in self.names)


def _sum(*laws: Any) -> Sum:
    """Add up laws, each of which has the name of its field in `Forces`."""
    names = tuple(law.__name__ for law in laws)
    first, place = laws[0], Forces._fields.index(names[0])

    @inline
    def law(forces: Any, s: Pack) -> Law:
        return first(forces[place], s)  # type: ignore[no-any-return]

    @inline
    def acts(forces: Any) -> bool:
        return forces[place].on  # type: ignore[no-any-return]

    if len(laws) == 1:
        return Sum(law, acts, names)
    rest, rest_acts, _ = _sum(*laws[1:])

    @inline
    def total(forces: Forces, s: Pack) -> Law:
        if not rest_acts(forces):
            return law(forces, s)
        if not acts(forces):
            return rest(forces, s)
        a, b = law(forces, s), rest(forces, s)
        return a[0] + b[0], a[1] + b[1], a[2] + b[2]

    return Sum(total, _either(acts, rest_acts), names)


def _either(first: Test, second: Test) -> Test:
    return inline(lambda forces: first(forces) or second(forces))


def _within_sight(law: Callable[[Forces, Pack], Law]) -> Callable[[Forces, Pack], Law]:
    return inline(lambda forces, s: faded(forces.sight, law(forces, s), s))


PAIRS = _sum(alignment), _sum(cohesion)
"""The forces from another evader: the a that matches velocities, and the g that pulls."""

ALARMED = _sum(following), _sum(bunching)
"""The a and g from the herd's mean, which are multiplied by the evader's alarm."""

THRUST = _sum(cruising)
"""The force along the evader's own velocity, as a law of its squared speed."""

HOMING = _sum(pull)
"""The force towards the place of `Forces.pull`."""

_pushing = _sum(repulsion, flight).law


@inline
def pushing(forces: Forces, j: int, s: Pack) -> Law:
    """The law f of driver j: repulsion and flight, with that driver's own push and reach."""
    own, gain = forces.strengths, forces.strengths.numbers[j, GAIN]
    return rescaled(own, j, _pushing(forces, zoomed(own, j, s)), gain)


@inline
def calming(forces: Forces, j: int, s: Pack) -> Law:
    """The law `alarm.calm` for driver j, with that driver's own reach."""
    own = forces.strengths
    return rescaled(own, j, calm(forces.zone, zoomed(own, j, s)), 1.0)


matching, pulling = (_within_sight(part.law) for part in PAIRS)
alarmed_matching, alarmed_pulling = _within_sight(ALARMED[0].law), ALARMED[1].law
homing, homed = HOMING.law, HOMING.acts
propelling, propelled = THRUST.law, THRUST.acts
paired, alarmed = (_either(a.acts, g.acts) for a, g in (PAIRS, ALARMED))
