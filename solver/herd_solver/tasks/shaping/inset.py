"""A squared distance ends too gently at a region's edge, so the planner aims well inside."""

from dataclasses import replace

from herd_solver.core.geometry.region import Region
from herd_solver.core.geometry.units import Units
from herd_solver.problem.target import Target
from herd_solver.tasks.shaping.tracking import Tracking

_INSET = 0.5
"""How far inside a region the planner aims, as a share of its depth."""


def aiming_inside(miss: Tracking, targets: list[Target], units: Units) -> Tracking:
    """The cost `miss`, with the region of each target shrunk by that inset."""
    regions = [Region.of(target, units, _INSET) for target in targets]
    return replace(miss, goals=replace(miss.goals, regions=regions))
