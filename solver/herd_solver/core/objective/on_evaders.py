"""Any term on the evaders, as the descents see it: its cost, and its part of the costates."""

from typing import Any, NamedTuple

from herd_solver.core.compiled.arrays import Packs, accumulate, load, store
from herd_solver.core.compiled.closures import contents
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import (
    Pack,
    anywhere,
    broadcast,
    component,
    dimension,
    sqrt,
    total,
)
from herd_solver.core.dynamics.motion import mean_of
from herd_solver.core.objective.on_drivers import (
    GRADIENT,
    Numbers,
    Path,
    activated,
    is_limit,
    onset,
    read,
    retreat_stride,
    stride2,
)
from herd_solver.core.residuals.measures import Site
from herd_solver.core.residuals.subjects import Of
from herd_solver.problem.checks import Array


class Stakes(NamedTuple):
    """What every term reads of the evaders."""

    weight: Packs
    per_weight: Packs
    """1 / weight, since the costates are per unit of weight."""
    radii: Packs
    ramp: Array
    v: Packs
    """The tape of their velocities. `q` is that of the velocities' costates."""
    q: Packs


class OnEvaders(NamedTuple):
    """All that the kernel `on_evaders` needs for one term's rows."""

    rows: Numbers
    path: Path
    herd: Stakes
    shares: Packs
    states: Packs
    """The tape of what the term is about: the evaders' x, v or calm."""
    costates: Packs
    spare: Packs
    """The numbers that the measure keeps from node to node, as parts × blocks."""


@kernel
def on_evaders(at: Any, span: tuple[int, int, int]) -> float:
    """The cost of one term over the segment on the tape.

    `span` is (flags, first node, steps). A later segment skips its first node, which the one before
    it has counted.
    """
    term, (mode, first, steps) = contents(at), span
    rows, value = term.rows, broadcast(0.0, load(term.shares, 0))
    for part in range(len(term.spare)):
        for block in range(len(term.shares)):
            store(term.spare, (part, block), 0.0)
    of_steps = rows.of == Of.EVADER_CALM
    for row in range(first > 0 and not of_steps, steps + 1 - of_steps):
        for part in range(rows.parts):
            if rows.table[first + row, min(part, rows.table.shape[1] - 1), 0]:
                value += _node(term, first + row, row, part, mode & GRADIENT > 0)
    return total(value)  # type: ignore[no-any-return]


@inline
def _node(term: OnEvaders, n: int, row: int, part: int, backward: bool) -> Pack:
    """Each lane's cost at node n. If `backward`, its gradient is added to the costates."""
    rows, path, herd = term.rows, term.path, term.herd
    column = min(part, rows.table.shape[1] - 1)
    weight, bound, width = (
        rows.table[n, column, 0],
        rows.table[n, column, 1],
        rows.table[n, column, 2],
    )
    from_driver, centred = rows.of == Of.EVADER_FROM_DRIVER, rows.of == Of.EVADER_FROM_CENTRE
    origin = mean_of(herd.weight, term.states, row) if centred else load(rows.origin, (n, column))
    stride = stride2(path.y, n, part, -1) if from_driver and rows.swept else 0.0
    time, far = path.times[n], width * onset(rows.activation)(rows.activation)
    length = time - path.times[max(n - 1, 0)]

    value = by_stride = broadcast(0.0, load(term.shares, 0))
    by_origin, felt = broadcast(0.0, load(term.states, (row, 0))), False
    for block in range(len(term.shares)):
        share = load(term.shares, block)
        needed = broadcast(bound, share)
        if is_limit(rows) and rows.swept:
            needed -= rows.sense * herd.ramp[n] * load(herd.radii, block)
            needed = sqrt(needed * needed + stride) if stride else needed
        before = load(term.states, (max(row - 1, 0), block)) - origin
        v = load(herd.v, (row, block))
        site = Site(part, time, length, before, v, needed + far, (term.spare, (part, block)))
        found = read(rows.measure)(rows.measure, load(term.states, (row, block)) - origin, site)
        residual = rows.sense * (found.value - needed)
        value += share * found.toll
        if is_limit(rows) and not anywhere(residual > -far):
            continue
        cost, slope, stiffness = activated(rows.activation)(rows.activation, residual, width)
        value += weight * share * cost
        if not backward:
            continue
        slope = weight * rows.sense * share * slope
        own = slope * load(herd.per_weight, block)
        accumulate(term.costates, (row, block), own * found.gradient)
        if rows.of == Of.EVADER_STATE:
            accumulate(herd.q, (row, block), own * found.by_velocity)
        by_origin, felt = by_origin - slope * found.gradient, True
        if from_driver:
            by_stride -= slope / needed
            for axis in range(dimension(by_origin)):
                bend = component(found.gradient, axis) * weight * share * stiffness
                accumulate(path.curvature.node, (n, part, axis), total(bend * found.gradient))

    if felt and from_driver:
        accumulate(path.gradient, (n, part), total(by_origin))
        if stride:
            retreat_stride(path, n, part, -1, total(by_stride))
    elif felt and centred:
        whole = 0.0
        for block in range(len(term.shares)):
            whole += total(load(herd.weight, block))
        for block in range(len(term.shares)):
            accumulate(term.costates, (row, block), total(by_origin) / whole)
    return value
