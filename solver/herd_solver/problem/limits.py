"""What drivers and evaders may not do."""

from collections.abc import Sequence
from dataclasses import dataclass

from herd_solver.problem import checks
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.shapes import Arena, Ball, Polygon


@dataclass(frozen=True, eq=False)
class Limits:
    """A top speed for each driver, a least distance from drivers to evaders, and where both go."""

    max_speed: float | None = None
    min_distance: float | None = None
    arena: Arena | None = None
    keep_out: Sequence[Ball | Polygon] = ()

    def __post_init__(self) -> None:
        checks.settle(self, keep_out=tuple(self.keep_out))
        if self.max_speed is not None:
            checks.settle(self, max_speed=checks.positive("limits.max_speed", self.max_speed))
        if self.min_distance is not None:
            distance = checks.non_negative("limits.min_distance", self.min_distance)
            checks.settle(self, min_distance=distance)

    def check_dimension(self, dimension: int) -> None:
        if self.arena is not None:
            checks.same_dimension("limits.arena.min", self.arena.min, dimension)
        for index, zone in enumerate(self.keep_out):
            field = f"limits.keep_out.{index}"
            if isinstance(zone, Ball):
                checks.same_dimension(f"{field}.center", zone.center, dimension)
            elif dimension != 2:
                raise ProblemError(f"{field}.vertices", "polygons are 2-D only: use balls in 3-D")
