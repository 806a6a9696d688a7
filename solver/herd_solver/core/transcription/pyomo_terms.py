"""Any term in the Pyomo model, and the form that each measure has there."""

import math
from functools import cache
from operator import add, mul
from typing import Any

import numpy as np
import pyomo.environ as pyo

from herd_solver.core.compiled.arrays import coordinates
from herd_solver.core.formulas.graph import Node
from herd_solver.core.geometry.zones import Zones
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.activations import Linear, Soft
from herd_solver.core.residuals.measures import (
    FromOutlines,
    FromPieces,
    Identity,
    Length,
    Measure,
    Outside,
    Own,
    Site,
    Square,
)
from herd_solver.core.residuals.subjects import Motion
from herd_solver.core.terms.limit import Limit
from herd_solver.core.transcription.listing import Listing
from herd_solver.core.transcription.pyomo_model import square

_OPERATORS: dict[str, Any] = {
    "+": add,
    "*": mul,
    "inverse": lambda a: 1 / a,
    "pow": pow,
    "abs": abs,
}


def add_terms(m: Any, problem: OptimalControlProblem, variables: Motion) -> None:
    """Add the objective `m.cost`, and each hard row to the list of its limit's `family`."""
    m.nearest, m.bearing, m.within = pyo.VarList(), pyo.VarList(), pyo.ConstraintList()
    m.speed, m.acceleration, m.clearance, m.distance = (pyo.ConstraintList() for _ in range(4))
    costs = []
    for term, rows in problem.rows:
        listed = Listing.of(rows, problem)
        vectors, *strides = (one.values for one in listed.inputs(variables))
        sites = zip(*(values.tolist() for values in listed.site(variables)[:3]), strict=True)
        for row, site in enumerate(sites):
            gain, bound, weight, width = (float(values[row]) for values in listed[-4:])
            if strides:
                bound = pyo.sqrt(bound**2 + sum(square(stride[row]) for stride in strides))
            for value in _expressions(listed.measure, m, vectors[row], Site(*site)):
                residual = gain * (value - bound)
                if isinstance(rows.activation, Linear):
                    costs.append(weight * residual)
                elif isinstance(rows.activation, Soft):
                    costs.append(weight * width * _softly(1 + residual / width))
                else:
                    assert isinstance(term, Limit)
                    getattr(m, term.family).add(-residual >= 0)
    m.cost = pyo.Objective(expr=sum(costs))


def _softly(depth: Any) -> Any:
    within = pyo.Expr_if(depth >= 0, depth**3 * (1 - depth / 2), 0)
    return pyo.Expr_if(depth >= 1, depth - 0.5, within)


def _expressions(measure: Measure, m: Any, r: Any, site: Site) -> list[Any]:
    """A measure of r as Pyomo expressions.

    Several stand for the least of them, which helper variables can raise to the measure.
    """
    match measure:
        case Identity():
            return [r[0]]
        case Square():
            return [square(r)]
        case Length():
            return [pyo.sqrt(square(r) + max(measure.core**2, 1e-24))]
        case Outside():
            return [square(r - _within(m, measure.region.shape, _guess(r)))]
        case FromPieces(zones, first):
            zone = first + site.part
            moved = site.time * coordinates(zones.velocity)[zone]
            drift = site.length * zones.speeds[zone] / 2
            return [room - drift for room in _clearances(m, zones, zone, r - moved)]
        case FromOutlines():  # From the edge or the corner that is nearest to the guess.
            at = Site(*(np.array([value]) for value in site[:3]))
            [room], [away], [bends] = measure.derivatives(_guess(r)[None], at)
            if not (bend := bends.trace() / (len(r) - 1)):
                return [room + (r - _guess(r)) @ away]
            radius = pyo.sqrt(square(r - _guess(r) + away / bend))
            return [room - 1 / bend + math.copysign(1, bend) * radius]
        case Own(formula):
            return [_of_graph(formula.graph[0], formula.numbers.tolist(), r)]
    raise NotImplementedError(measure)


def _of_graph(result: Node, numbers: list[float], inputs: Any) -> Any:
    @cache
    def expression(node: Node) -> Any:
        name, first = node.operation, node.arguments[0]
        if name in ("constant", "number", "input"):
            return first if name == "constant" else (numbers if name == "number" else inputs)[first]
        return (_OPERATORS.get(name) or getattr(pyo, name))(*map(expression, node.arguments))

    return expression(result)


def _within(m: Any, zones: Zones, guess: Any) -> Any:
    """New variables for a point within the piece of a region that is nearest to the guess.

    Minimising the cost makes it that piece's nearest point.
    """
    zone = zones.clearances(guess).argmin()
    [room], [away], _ = zones.measure(guess[None], np.array([zone]))
    point = np.array([m.nearest.add() for _ in guess], dtype=object)
    for variable, value in zip(point, guess - max(room, 0.0) * away, strict=True):
        variable.value = value
    for face in range(*zones.first_face[zone : zone + 2]):
        offset, normal = point - coordinates(zones.corner)[face], coordinates(zones.normal)[face]
        radius = zones.radius[zone]
        m.within.add(square(offset) <= radius**2 if radius else offset @ normal <= 0)
    return point


def _clearances(m: Any, zones: Zones, zone: int, point: Any) -> list[Any]:
    faces = slice(*zones.first_face[zone : zone + 2])
    offsets = point - coordinates(zones.corner)[faces]
    if zones.radius[zone]:
        return [pyo.sqrt(square(offsets[0])) - zones.radius[zone]]
    if zone >= zones.obstacles:
        return [offsets[0] @ coordinates(zones.normal)[faces][0]]
    # Clear of a convex polygon: beyond all of its corners, along some one bearing.
    _, [away], _ = zones.measure(_guess(point)[None], np.array([zone]))
    bearing = m.bearing.add()
    bearing.value = math.atan2(away[1], away[0])
    return [east * pyo.cos(bearing) + north * pyo.sin(bearing) for east, north in offsets]


def _guess(vector: Any) -> Any:
    return np.array([pyo.value(c) for c in vector])
