"""What drivers and evaders may not do."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from herd_solver.problem import checks
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.geojson import is_geojson
from herd_solver.problem.shapes import Arena, Ball, Shape, arena_of, zones_of


@dataclass(frozen=True, eq=False)
class Limits:
    max_speed: float | None = None
    """Each driver's top speed."""
    min_distance: float | None = None
    """The least distance from any driver to any evader."""
    arena: Arena | None = None
    keep_out: Sequence[Shape] = ()
    separation: float | None = None
    """The least distance between any two drivers."""
    max_acceleration: float | None = None
    """Each driver's top acceleration, from one step's velocity to the next."""
    max_herd_speed: float | None = None
    """The greatest speed that any evader is driven at."""
    max_spread: float | None = None
    """The greatest distance of any evader from the herd's centre."""

    def __post_init__(self) -> None:
        for check, names in [
            (checks.positive, ["max_speed", "max_acceleration", "max_herd_speed", "max_spread"]),
            (checks.non_negative, ["min_distance", "separation"]),
        ]:
            checks.each(self, "limits", check, *(n for n in names if getattr(self, n) is not None))
        arena, holes = (None, []) if self.arena is None else arena_of(self.arena)
        given = [self.keep_out] if is_geojson(self.keep_out) else self.keep_out
        listed = enumerate(checks.listed("limits.keep_out", given))
        zones = (zone for n, some in listed for zone in zones_of(f"limits.keep_out.{n}", some))
        checks.settle(self, arena=arena, keep_out=(*zones, *holes))

    def zones_for(self, agents: str) -> Iterable[Shape]:
        return (zone for zone in self.keep_out if zone.applies_to in ("all", agents))

    def for_evaders(self, *, solid: bool) -> tuple[list[Shape], Arena | None]:
        """The evaders' zones and arena that are `solid` walls, or else those that are hazards."""
        zones = [zone for zone in self.zones_for("evaders") if zone.solid == solid]
        return zones, self.arena if self.arena and self.arena.solid == solid else None

    def after(self, time: float) -> "Limits":
        """These limits with each moving zone where it will be `time` later."""
        if not time or all(zone.velocity is None for zone in self.keep_out):
            return self
        return replace(self, keep_out=[zone.after(time) for zone in self.keep_out])

    def check_dimension(self, dimension: int) -> None:
        if self.arena is not None:
            checks.same_dimension("limits.arena.min", self.arena.min, dimension)
            if self.arena.min[0] >= self.arena.max[0]:
                raise ProblemError("limits.arena", "is empty: expected min below max on every axis")
        for index, zone in enumerate(self.keep_out):
            field = f"limits.keep_out.{index}"
            if isinstance(zone, Ball):
                checks.same_dimension(f"{field}.center", zone.center, dimension)
            elif dimension != 2:
                raise ProblemError(f"{field}.vertices", "polygons are 2-D only: use balls in 3-D")
