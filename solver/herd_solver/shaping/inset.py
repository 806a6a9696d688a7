"""A squared distance ends too gently at a region's edge, so the planner aims well inside."""

from dataclasses import replace

from herd_solver.geometry.region import Region
from herd_solver.geometry.units import Units
from herd_solver.problem.target import Target
from herd_solver.terms.costs import Miss

_INSET = 0.5
"""Of a region's depth."""


def aiming_inside(miss: Miss, targets: list[Target], units: Units) -> Miss:
    regions = [Region.of(target, units, _INSET) for target in targets]
    return replace(miss, goals=replace(miss.goals, regions=regions))
