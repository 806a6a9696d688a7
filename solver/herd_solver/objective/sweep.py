"""The cost of a path of the drivers, and its exact gradient by one backward sweep."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.compiled.arrays import (
    Packs,
    Points,
    accumulate,
    blocks_for,
    coordinates,
    load,
    store,
    to_points,
    zero_packs,
)
from herd_solver.compiled.jit import Compiled, compiled_for, inline, kernel
from herd_solver.compiled.packs import broadcast, call_kernel, dot, total
from herd_solver.geometry.units import Units
from herd_solver.horizon.curvature import Curvature, reset
from herd_solver.horizon.discrete import Discrete
from herd_solver.limits.lagrangian import Sweep
from herd_solver.limits.stride import retreat_strides
from herd_solver.limits.table import OnDrivers, OnEvaders, penalise_drivers, penalise_evaders
from herd_solver.model.adjoint import Costates, retreat, retreat_driver
from herd_solver.model.batches import draw
from herd_solver.model.dynamics import System, advance
from herd_solver.objective.herd_cost import HerdCost, herd_cost, retreat_cost
from herd_solver.problem.checks import Array
from herd_solver.problem.parameters import Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.state import State

TAPE_BYTES = 2**26
"""A longer tape is cut into segments, which the backward sweep runs again from checkpoints."""

_FORWARD, _BACKWARD, _MEASURE = 1, 2, 4
_COMPILED: dict[tuple[Any, int, bool], Compiled] = {}

_GRIP_CURVATURE = 1.5
"""The repulsion's second derivative, in units of f / range, where a driver pushes best."""


class Objective(NamedTuple):
    """A `Discrete` problem with all the memory that its evaluation needs."""

    system: System
    costates: Costates
    on_drivers: OnDrivers
    """Placeholders of no useful size, unless it is `limited`."""
    on_evaders: OnEvaders
    """Placeholders too, unless it is `priced`."""
    sweep: Sweep
    herd_cost: HerdCost
    on_node: Array
    """The second derivative of the drivers' own cost, in a position at each node."""
    on_step: Array
    """The second derivative of the effort, in the step into each node."""
    limited: bool
    priced: bool
    reach: float
    targets: Points
    rendezvous: Points
    checkpoint_x: Packs
    """The state at the start of each segment."""
    checkpoint_v: Packs
    drawn: NDArray[np.int64]
    """One number: the segment whose batches the system holds."""
    y_flat: Array
    """The path to evaluate: the same memory as `sweep.y`."""
    gradient_flat: Array
    address: NDArray[np.int64]
    """One number: the address of `_sweep`."""

    @classmethod
    def of(
        cls, problem: Discrete, *, penalised: bool = True, keep_costates: bool = False
    ) -> "Objective":
        """The cost, `penalised` for the drivers' limits or not. The evaders' have their price.

        To `keep_costates` holds every node's state and costate, whatever memory that takes.
        """
        steps, (drivers, d) = problem.grid.steps, problem.drivers.shape
        blocks = blocks_for(len(problem.herd))
        fitting = TAPE_BYTES // (len(problem.herd) * (2 * d + 2 + 2 * drivers) * 8)
        rows = steps if keep_costates else min(steps, max(fitting, math.isqrt(steps)))
        system = System.of(
            problem.herd,
            drivers,
            problem.forces,
            problem.grid,
            problem.batch_size,
            problem.seed,
            rows,
        )
        start_x, start_v = (zero_packs(-(-steps // rows), blocks, axes=d) for _ in "xv")
        start_x[0], start_v[0] = system.x[0], system.v[0]
        y, gradient = (to_points(np.zeros((steps + 1, drivers, d))) for _ in range(2))
        grid, weights = problem.grid, problem.weights
        on_node = 2 / drivers * np.append(weights.driver * grid.weight, weights.rendezvous)
        per_step = 2 / drivers / np.append(grid.dt, grid.length)
        lengths = grid.length if problem.max_acceleration < math.inf else None
        # This has to stay invertible where effort costs nothing.
        curvature = Curvature.of(on_node, max(weights.effort, 1e-7) * per_step, drivers, d, lengths)
        priced = problem.limits_evaders and problem.caution.price > 0
        limited, idle = penalised and problem.limits_drivers, _idle_limits(d)
        by_stride = np.zeros((steps + 1, drivers))
        return cls(
            system=system,
            costates=Costates.of(steps + 1 if keep_costates else 2, blocks, d),
            on_drivers=OnDrivers.of(problem) if limited or keep_costates else idle[0],
            on_evaders=OnEvaders.of(problem) if priced or keep_costates else idle[1],
            sweep=Sweep(
                y, gradient, curvature, grid.length, grid.times, by_stride, np.ones(1), np.zeros(2)
            ),
            herd_cost=HerdCost.of(problem),
            on_node=on_node,
            on_step=weights.effort * per_step,
            limited=limited,
            priced=priced,
            reach=problem.reach,
            targets=to_points(problem.targets[problem.grid.nodes]),
            rendezvous=to_points(problem.rendezvous),
            checkpoint_x=start_x,
            checkpoint_v=start_v,
            drawn=np.full(1, -1, np.int64),
            y_flat=coordinates(y).reshape(-1),
            gradient_flat=coordinates(gradient).reshape(-1),
            address=np.zeros(1, np.int64),
        )

    def run(self, function: Any, *arguments: Any) -> Any:
        """Call a kernel that takes an objective first, and then always the same types."""
        self.address[0] = self.compiled(_sweep, _FORWARD).address
        return self.compiled(function, *arguments).call(self, *arguments)

    def compiled(self, function: Any, *arguments: Any) -> Compiled:
        own_laws = self.system.forces.alignment.user.address is not None
        key = function, len(self.y_flat) // self.sweep.y.size, own_laws
        if key not in _COMPILED:
            _COMPILED[key] = compiled_for(function, self, *arguments)
        return _COMPILED[key]

    @property
    def work(self) -> int:
        """Pack interactions in one sweep: a measure of its time."""
        zones = self.on_evaders.hazards.boundaries.total + self.system.forces.walls.boundaries.total
        others = self.system.batches.hops + 2 * self.sweep.y.shape[1] + zones
        return int(self.system.grid.steps * self.system.x.shape[1] * others)

    def value(self, path: Array) -> float:
        """The cost of `path`, penalties included."""
        self.y_flat[:] = path.reshape(-1)
        return float(self.run(_sweep, _FORWARD))

    def value_and_gradient(self, path: Array) -> tuple[float, Array]:
        self.y_flat[:] = path.reshape(-1)
        return self.run(_sweep, _FORWARD | _BACKWARD), coordinates(self.sweep.gradient).copy()

    def residuals(self, path: Array) -> tuple[float, float]:
        """Sweep both ways over `path`, and estimate each limit's multipliers.

        The results are the length by which it breaks its limits, and the cost that its distance
        from them is worth. Both are 0 at the optimum.
        """
        self.y_flat[:], self.sweep.residuals[:] = path.reshape(-1), 0.0
        self.run(_sweep, _FORWARD | _BACKWARD | _MEASURE)
        return math.sqrt(self.sweep.residuals[0]), float(self.sweep.residuals[1])


@cache
def _idle_limits(d: int) -> tuple[OnDrivers, OnEvaders]:
    """Of the right types, for an objective that never looks at them."""
    problem = Problem(State(np.zeros((1, d)), np.ones((1, d))), np.zeros(d), Horizon(0.01, 0.01))
    discrete = Discrete.of(problem, Units.callers(d), 2, 0, 0.0)
    return OnDrivers.of(discrete), OnEvaders.of(discrete)


@inline
def forward(objective: Objective) -> float:
    """The cost of `objective.sweep.y`."""
    return call_kernel(objective.address[0], objective, _FORWARD)  # type: ignore[no-any-return]


@inline
def backward(objective: Objective) -> None:
    """After `forward`: fill `objective.sweep.gradient` and `objective.sweep.curvature`."""
    call_kernel(objective.address[0], objective, _BACKWARD)


@kernel
def _sweep(objective: Objective, parts: int) -> float:
    """Other kernels call it by its address, so it is compiled only once."""
    value = _forward(objective) if parts & _FORWARD else 0.0
    if parts & _BACKWARD:
        _backward(objective, parts & _MEASURE > 0)
    return value


@inline
def _forward(objective: Objective) -> float:
    """This leaves the last segment on the tape."""
    system, y = objective.system, objective.sweep.y
    segments = len(objective.checkpoint_x)
    value, of_herd = 0.0, broadcast(0.0, load(system.weight, 0))
    for segment in range(segments):
        first, rows = _play(objective, segment)
        for row in range(rows):
            n = first + row
            of_herd += herd_cost(objective.herd_cost, system, n, row)
            if objective.priced:
                value += _penalise_evaders(objective, n + 1, row + 1, False)
        if segment + 1 < segments:
            for block in range(system.x.shape[1]):
                store(objective.checkpoint_x, (segment + 1, block), load(system.x, (rows, block)))
                store(objective.checkpoint_v, (segment + 1, block), load(system.v, (rows, block)))

    value += total(of_herd)
    for j in range(y.shape[1]):
        for n in range(len(y) - 1):
            step = load(y, (n + 1, j)) - load(y, (n, j))
            offset = load(y, (n, j)) - load(objective.targets, n)
            value += 0.5 * objective.on_step[n + 1] * dot(step, step)
            value += 0.5 * objective.on_node[n] * dot(offset, offset)
        absence = load(y, (len(y) - 1, j)) - load(objective.rendezvous, j)
        value += 0.5 * objective.on_node[len(y) - 1] * dot(absence, absence)
    if objective.limited:
        value += penalise_drivers(objective.on_drivers, objective.sweep, False, False)
    return float(value)


@inline
def _backward(objective: Objective, measure: bool) -> None:
    system, costates, y = objective.system, objective.costates, objective.sweep.y
    (nodes, drivers), blocks = y.shape, system.x.shape[1]
    per_length = _GRIP_CURVATURE / objective.reach
    _start_with_driver_costs(objective)
    if objective.limited or objective.priced:
        reset(objective.sweep.curvature)
        objective.sweep.by_stride[:] = 0.0
    later = (nodes - 1) % len(costates.p)
    for block in range(blocks):
        store(costates.p, (later, block), 0.0)
        store(costates.q, (later, block), 0.0)

    segments = len(objective.checkpoint_x)
    for segment in range(segments - 1, -1, -1):
        first, rows = _span(objective, segment)
        if segment + 1 < segments:
            _play(objective, segment)
        for row in range(rows - 1, -1, -1):
            n, now = first + row, (later or len(costates.p)) - 1
            if objective.priced:
                _penalise_evaders(objective, n + 1, row + 1, True)
            retreat(system, costates, n, row, now, later)
            straying = objective.herd_cost.on_calm[n], objective.herd_cost.emphasis
            for j in range(drivers):
                driver = load(y, (n, j))
                pull, grip = retreat_driver(system, costates, driver, straying, j, row, now)
                accumulate(objective.sweep.gradient, (n, j), pull)
                objective.sweep.curvature.grip[n, j] = per_length * grip
            retreat_cost(objective.herd_cost, system, costates, n, row, now)
            later = now
    if objective.limited:
        penalise_drivers(objective.on_drivers, objective.sweep, True, measure)
    if objective.limited or objective.priced:
        retreat_strides(objective.sweep)
    for j in range(drivers):
        store(objective.sweep.gradient, (0, j), 0.0)


@inline
def _span(objective: Objective, segment: int) -> tuple[int, int]:
    """A segment's first node, and its number of steps."""
    rows = len(objective.system.x) - 1
    return segment * rows, min(rows, len(objective.sweep.y) - 1 - segment * rows)


@inline
def _play(objective: Objective, segment: int) -> tuple[int, int]:
    """Put a segment on the tape."""
    system = objective.system
    first, rows = _span(objective, segment)
    if objective.drawn[0] != segment:
        draw(system.batches, first, rows)
        objective.drawn[0] = segment
    for block in range(system.x.shape[1]):
        store(system.x, (0, block), load(objective.checkpoint_x, (segment, block)))
        store(system.v, (0, block), load(objective.checkpoint_v, (segment, block)))
    advance(system, objective.sweep.y, first, rows)
    return first, rows


@inline
def _start_with_driver_costs(objective: Objective) -> None:
    """Set the gradient to that of the terms that involve no evader."""
    y, on_node, on_step = objective.sweep.y, objective.on_node, objective.on_step
    for j in range(y.shape[1]):
        into = broadcast(0.0, load(y, (0, j)))
        for n in range(len(y) - 1):
            here = load(y, (n, j))
            out = on_step[n + 1] * (load(y, (n + 1, j)) - here)
            slope = into - out + on_node[n] * (here - load(objective.targets, n))
            store(objective.sweep.gradient, (n, j), slope)
            into = out
        absence = load(y, (len(y) - 1, j)) - load(objective.rendezvous, j)
        store(objective.sweep.gradient, (len(y) - 1, j), into + on_node[len(y) - 1] * absence)


@inline
def _penalise_evaders(objective: Objective, n: int, row: int, back: bool) -> float:
    o = objective
    return penalise_evaders(o.on_evaders, o.sweep, o.system, o.costates, n, row, back)
