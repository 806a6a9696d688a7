"""The cost of a path of the drivers, and its exact gradient by one backward sweep."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np

from herd_solver.core.compiled.arrays import (
    Packs,
    Points,
    accumulate,
    blocks_for,
    coordinates,
    load,
    store,
    zero_packs,
)
from herd_solver.core.compiled.closures import Closure, call, contents
from herd_solver.core.compiled.jit import Compiled, compiled, inline, kernel
from herd_solver.core.dynamics.adjoint import Costates, retreat, retreat_driver
from herd_solver.core.dynamics.batches import draw
from herd_solver.core.dynamics.motion import System, advance_at
from herd_solver.core.objective.curvature import reset
from herd_solver.core.objective.on_drivers import GRADIENT, MEASURE, Path
from herd_solver.core.objective.penalty import penalties
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.activations import Hard
from herd_solver.problem.checks import Array, Indices

TAPE_BYTES = 2**26
"""A longer tape is cut into segments, which the backward sweep runs again from checkpoints."""

_FORWARD, _BACKWARD = 4, 8
"""Flags for the two sweeps. The backward one needs a forward one with `GRADIENT` before it."""

_BOTH_WAYS = _FORWARD | GRADIENT | _BACKWARD

_COMPILED: dict[tuple[Any, int], Compiled] = {}

_GRIP_CURVATURE = 1.5
"""The repulsion's second derivative, in units of f / range, where a driver pushes best."""


class Handle(NamedTuple):
    """An `Objective` in the form that an optimiser's kernel takes."""

    sweep: int
    """The address of the closure that runs the sweeps."""
    path: Path
    y_flat: Array
    """The path to evaluate: the same memory as `path.y`."""
    gradient_flat: Array
    reach: float

    @classmethod
    def of(cls, sweep: int, path: Path, reach: float) -> "Handle":
        y, gradient = (coordinates(points).reshape(-1) for points in (path.y, path.gradient))
        return cls(sweep, path, y, gradient, reach)

    def kernel(self, function: Any, *arguments: Any) -> Compiled:
        """Compile `function`, which takes a handle and then always the types of `arguments`."""
        if (key := (function, self.path.y.itemsize)) not in _COMPILED:
            _COMPILED[key] = compiled(function, *map(numba.typeof, (self, *arguments)))
        return _COMPILED[key]


class _Sweep(NamedTuple):
    system: System
    advancing: int
    """The address of the system's `advancing` closure."""
    costates: Costates
    path: Path
    on_evaders: Indices
    """The addresses of the terms' closures."""
    on_drivers: Indices
    reach: float
    checkpoint_x: Packs
    """The state at the start of each segment."""
    checkpoint_v: Packs
    drawn: Indices
    """One number: the segment whose batches the system holds."""


class Objective:
    """An `OptimalControlProblem`'s cost and gradient, with all the memory that they need."""

    def __init__(
        self,
        problem: OptimalControlProblem,
        *,
        penalised: bool = True,
        whole: bool = False,
        values: bool = False,
    ) -> None:
        """If it is `penalised`, the cost includes the terms of the drivers' limits.

        The price of the evaders' limits is always included. A `whole` tape holds every node's state
        and costate, whatever memory that takes. An objective for `values` alone has no costates,
        and so no gradient.
        """
        p, herd, grid, (drivers, d) = problem, problem.herd, problem.grid, problem.drivers.shape
        fitting = TAPE_BYTES // (len(herd) * (4 * d + 2 + 2 * drivers) * 8)
        rows = grid.steps if whole else min(grid.steps, max(fitting, math.isqrt(grid.steps)))
        system = System.of(herd, drivers, p.forces, grid, p.batch_size, p.schedule, rows, p.draws)
        start_x, start_v = zero_packs(2, -(-grid.steps // rows), blocks_for(len(herd)), axes=d)
        start_x[0], start_v[0] = system.x[0], system.v[0]
        self.problem, self.system, self.costates = problem, system, Costates.of(system, not values)

        self.path, self.penalties = penalties(problem, system, self.costates, penalised)
        self.hard = [one for one in self.penalties if isinstance(one.rows.activation, Hard)]

        on_evaders: list[int] = []
        on_drivers: list[int] = []
        for one in self.penalties:
            addresses = on_drivers if one.rows.residual.of.on_drivers else on_evaders
            addresses.append(one.closure.address)
        terms = (np.array(some, np.int64) for some in (on_evaders, on_drivers))
        tape = start_x, start_v, np.full(1, -1, np.int64)
        self._advancing = system.advancing()
        moving = system, self._advancing.address, self.costates
        sweep = _Sweep(*moving, self.path, *terms, p.reach, *tape)  # type: ignore[call-arg,arg-type]
        self._closure = Closure(_sweep, sweep, _FORWARD, d)
        self._handle = Handle.of(self._closure.address, self.path, p.reach)

    def run(self, function: Any, *arguments: Any) -> Any:
        """Call an optimiser's kernel with this objective's `Handle` and those arguments."""
        assert self.costates.p.size
        return self._handle.kernel(function, *arguments).call(self._handle, *arguments)

    def take_over(self, other: "Objective") -> None:
        """Copy the multipliers and widths of `other`, which must have the same limits and grid."""
        for ours, theirs in zip(self.hard, other.hard, strict=True):
            ours.duals[...] = theirs.duals
        self.path.narrowing[:] = other.path.narrowing

    @cached_property
    def work(self) -> int:
        """The number of interactions between packs in one sweep, as a measure of its time."""
        parts = sum(one.parts for one in self.penalties if not one.rows.residual.of.on_drivers)
        batches = self.system.batches
        others = batches.draws * batches.hops + 2 * len(self.problem.drivers) + parts - 1
        others += self.system.forces.walls.boundaries.total
        return int(self.system.grid.steps * self.system.x.shape[1] * others)

    def value(self, path: Array, parts: int = _FORWARD) -> float:
        """The cost of `path`, penalties included."""
        assert self.costates.p.size or parts == _FORWARD
        self._handle.y_flat[:] = path.reshape(-1)
        return _called(self._closure.address, parts)

    def value_and_gradient(self, path: Array) -> tuple[float, Array]:
        return self.value(path, _BOTH_WAYS), coordinates(self.path.gradient).copy()

    def residuals(self, path: Array) -> tuple[float, float]:
        """Sweep both ways over `path`, and record the next values of each limit's multipliers.

        The results are the length by which it breaks its limits, and the cost that its distance
        from them is worth. Both are 0 at the optimum.
        """
        self.path.residuals[:] = 0.0
        self.value(path, _BOTH_WAYS | MEASURE)
        return math.sqrt(self.path.residuals[0]), float(self.path.residuals[1])


@inline
def forward(objective: Handle) -> float:
    """The cost of `objective.path.y`."""
    return call(objective.sweep, _FORWARD | GRADIENT)  # type: ignore[no-any-return]


@inline
def backward(objective: Handle) -> None:
    """Fill in the path's gradient and curvature. `forward` has to be called first."""
    call(objective.sweep, _BACKWARD)


@kernel
def _called(address: int, parts: int) -> float:
    return call(address, parts)  # type: ignore[no-any-return]


@kernel
def _sweep(at: Any, parts: int) -> float:
    sweep = contents(at)
    value = _forward(sweep, parts) if parts & _FORWARD else 0.0
    if parts & _BACKWARD:
        _backward(sweep)
    return value


@inline
def _forward(sweep: _Sweep, mode: int) -> float:
    """The forward sweep, which returns the cost.

    It leaves the last segment on the tape and, with `GRADIENT`, that segment's terms in the
    costates.
    """
    system, segments = sweep.system, len(sweep.checkpoint_x)
    if mode & GRADIENT:
        reset(sweep.path.curvature)
        _clear(sweep.path.gradient, len(sweep.path.y))
        _clear_costates(sweep.costates, len(system.x))
    value = _add_up(sweep.on_drivers, mode, 0, 0)
    for segment in range(segments):
        first, rows = _play(sweep, segment)
        value += _add_up(sweep.on_evaders, mode if segment + 1 == segments else 0, first, rows)
        for block in range(system.x.shape[1] if segment + 1 < segments else 0):
            store(sweep.checkpoint_x, (segment + 1, block), load(system.x, (rows, block)))
            store(sweep.checkpoint_v, (segment + 1, block), load(system.v, (rows, block)))
    return value


@inline
def _backward(sweep: _Sweep) -> None:
    """The backward sweep: the adjoint carries the terms' gradients back, segment by segment."""
    system, costates, path = sweep.system, sweep.costates, sweep.path
    segments, drivers = len(sweep.checkpoint_x), path.y.shape[1]
    for segment in range(segments - 1, -1, -1):
        first, rows = _span(sweep, segment)
        if segment + 1 < segments:
            for block in range(system.x.shape[1]):
                store(costates.p, (rows, block), load(costates.p, (0, block)))
                store(costates.q, (rows, block), load(costates.q, (0, block)))
            _clear_costates(costates, rows)
            _add_up(sweep.on_evaders, GRADIENT, *_play(sweep, segment))
        for row in range(rows - 1, -1, -1):
            n = first + row
            retreat(system, costates, n, row)
            for j in range(drivers):
                pull, grip = retreat_driver(system, costates, load(path.y, (n, j)), j, row)
                accumulate(path.gradient, (n, j), pull)
                path.curvature.grip[n, j] = _GRIP_CURVATURE / sweep.reach * grip
    _clear(path.gradient, 1)


@inline
def _clear_costates(costates: Costates, rows: int) -> None:
    for tape in costates.p, costates.q:
        _clear(tape, rows)
    _clear(costates.calm, len(costates.calm))


@inline
def _add_up(terms: Indices, mode: int, first: int, rows: int) -> float:
    value = 0.0
    for address in terms:
        value += call(address, (mode, first, rows))
    return value


@inline
def _clear(array: Packs | Points, rows: int) -> None:
    for row in range(rows):
        for column in range(array.shape[1]):
            store(array, (row, column), 0.0)


@inline
def _span(sweep: _Sweep, segment: int) -> tuple[int, int]:
    """A segment's first node, and its number of steps."""
    rows = len(sweep.system.x) - 1
    return segment * rows, min(rows, len(sweep.path.y) - 1 - segment * rows)


@inline
def _play(sweep: _Sweep, segment: int) -> tuple[int, int]:
    """Simulate a segment onto the tape from its checkpoint, and return its `_span`."""
    system = sweep.system
    first, rows = _span(sweep, segment)
    if sweep.drawn[0] != segment:
        draw(system.batches, first, rows)
        sweep.drawn[0] = segment
    for block in range(system.x.shape[1]):
        store(system.x, (0, block), load(sweep.checkpoint_x, (segment, block)))
        store(system.v, (0, block), load(sweep.checkpoint_v, (segment, block)))
    advance_at(sweep.advancing, sweep.path.y, first, rows)
    return first, rows
