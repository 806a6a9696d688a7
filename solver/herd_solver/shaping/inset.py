"""A squared distance ends too gently at a region's edge, so the planner aims well inside."""

from dataclasses import replace

from herd_solver.geometry.region import Region
from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.target import Target

_INSET = 0.5
"""Of a region's depth."""


def aiming_inside(problem: Discrete, target: Target) -> Discrete:
    return replace(problem, region=Region.of(target, problem.units, _INSET))
