"""The NLP as a Pyomo model: its variables, and the second, readable statement of the steps."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from herd_solver.core.compiled.arrays import coordinates
from herd_solver.core.forces.walls import Walls
from herd_solver.core.geometry.boundaries import VELOCITY
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.subjects import Motion, Of
from herd_solver.core.terms.costs import DriverMiss
from herd_solver.problem.checks import Array
from herd_solver.problem.model import Model


def variables(
    problem: OptimalControlProblem,
    u: Array,
    y: Array,
    x: Array,
    v: Array,
    places: tuple[Array, Array] | None = None,
    kind: Any = pyo.Var,
) -> Any:
    """A model with no constraints yet, whose variables start at these values. Node 0 is fixed.

    `places` has the offset and scale of its positions, if those are not the ones of the problem's
    units. Its variables are of that `kind`.
    """
    grid, units = problem.grid, problem.units
    offset, scale = places or (units.origin, units.length)
    m = pyo.ConcreteModel("herd")
    m.nodes = pyo.RangeSet(0, grid.steps)
    m.steps = pyo.RangeSet(0, grid.steps - 1)
    m.evaders = pyo.RangeSet(0, len(problem.herd) - 1)
    m.drivers = pyo.RangeSet(0, len(problem.drivers) - 1)
    m.axes = pyo.RangeSet(0, len(units.origin) - 1)
    m.time = pyo.Param(m.nodes, initialize=_entries(grid.times * units.time))
    m.length = pyo.Param(m.steps, initialize=_entries(grid.length * units.time))
    m.weight = pyo.Param(m.nodes, initialize=_entries(grid.running * units.time))
    m.share = pyo.Param(m.evaders, initialize=_entries(problem.herd.weights))
    targets = offset + scale * problem[DriverMiss].path[grid.nodes]
    m.target = pyo.Param(m.nodes, m.axes, initialize=_entries(targets))

    m.u = kind(m.steps, m.drivers, m.axes, initialize=_entries(units.speed * u))
    m.y = kind(m.nodes, m.drivers, m.axes, initialize=_entries(offset + scale * y))
    m.x = kind(m.nodes, m.evaders, m.axes, initialize=_entries(offset + scale * x))
    m.v = kind(m.nodes, m.evaders, m.axes, initialize=_entries(units.speed * v))
    for state in m.y, m.x, m.v:
        state[0, :, :].fix()
    return m


def add_dynamics(m: Any, problem: OptimalControlProblem, model: Model) -> None:
    """Add the Euler steps to m. The problem must be in the caller's units, on steps of `dt`."""
    dt, batch = problem.grid.dt, defaultdict(list)
    schedule = problem.partners
    for n, i, k in np.transpose(schedule[:3]).tolist():
        batch[n, i].append(k)

    m.helper, m.definition = pyo.VarList(), pyo.ConstraintList()

    def next_velocity(n: int, i: int) -> Any:
        v, force = _vector(m.v, n, i), _force(m, model, n, i, batch[n, i])
        if not model.implicit:
            return v + dt * (force - model.friction * v)
        drag, force = model.friction, _defined(m, force)
        if model.top_speed:
            drag = pyo.sqrt(drag**2 + square(force) / model.top_speed**2 + 1e-40)
        return (model.inertia * v + dt * force) * (1 / (model.inertia + dt * drag))

    v_next = {(n, i): next_velocity(n, i) for n, i in m.steps * m.evaders}
    for n, i in v_next if problem.forces.has_walls else ():
        x = _vector(m.x, n, i) + dt * (not model.implicit) * _vector(m.v, n, i)
        time = dt * (n + (not model.implicit))
        v_next[n, i] = _deflected(m, problem.forces.walls, x, v_next[n, i], time, dt)

    @m.Constraint(m.steps, m.drivers, m.axes)  # type: ignore[untyped-decorator]
    def y_step(m: Any, n: int, j: int, c: int) -> Any:
        return m.y[n + 1, j, c] - m.y[n, j, c] - dt * m.u[n, j, c] == 0

    @m.Constraint(m.steps, m.evaders, m.axes)  # type: ignore[untyped-decorator]
    def x_step(m: Any, n: int, i: int, c: int) -> Any:
        return m.x[n + 1, i, c] - m.x[n, i, c] - dt * m.v[n + model.implicit, i, c] == 0

    @m.Constraint(m.steps, m.evaders, m.axes)  # type: ignore[untyped-decorator]
    def v_step(m: Any, n: int, i: int, c: int) -> Any:
        return m.v[n + 1, i, c] - v_next[n, i][c] == 0


def _force(m: Any, p: Model, n: int, i: int, batch: list[int]) -> Any:
    """The force on evader i at step n, from the evaders in its `batch` and from all else."""
    spacing2, softening2 = p.spacing_for(len(m.evaders)) ** 2, p.softening**2
    a = p.laws.a or (lambda s: p.alignment / (1 + s / (p.alignment_range or math.inf) ** 2))
    g = p.laws.g or (lambda s: p.cohesion * (1 - spacing2 / s))

    x, v = _vector(m.x, n, i), _vector(m.v, n, i)
    force, calm = _startles(m, p, n, i) if p.has_zone else (0 * v, 1)
    for j, (push, reach) in enumerate(p.factors(len(m.drivers)).T.tolist()):
        r = _vector(m.y, n, j) - x
        f = push / reach * p.repulsion * pyo.exp(-(r @ r) / (reach * p.repulsion_range) ** 2)
        force = force - r * (p.laws.f(r @ r) if p.laws.f else f) / len(m.drivers)
        force = force + (np.array(p.laws.driver(r, v)) / len(m.drivers) if p.laws.driver else 0)
    for k in batch:
        r, w = _vector(m.x, n, k) - x, _vector(m.v, n, k) - v
        force = force + (w * a(r @ r) + r * g(r @ r + softening2)) / len(batch)
        force = force + (np.array(p.laws.mate(r, w)) / len(batch) if p.laws.mate else 0)
    force = force + (np.array(p.laws.alone(x, v)) if p.laws.alone else 0)
    if speed := p.cruise_speed:
        drag = p.friction / math.sqrt(1 - (speed / (p.top_speed or math.inf)) ** 2)
        force = force + v * (drag * math.sqrt(17) * speed / pyo.sqrt(16 * (v @ v) + speed**2))
    if p.pull:
        r = np.array(p.pull_to) - x
        force = force + r * (p.pull / pyo.sqrt(r @ r + p.pull_radius**2))
    for fence in p.fences or ():
        r = _from_line(m, fence.points, x)
        force = force + r * (fence.repulsion * pyo.exp(-(r @ r) / fence.range**2))
    if p.bunching or p.following:
        r = _defined(m, sum(_vector(m.x, n, k) for k in m.evaders) / len(m.evaders) - x)
        w = sum(_vector(m.v, n, k) for k in m.evaders) / len(m.evaders) - v
        b = p.bunching * (r @ r - spacing2 / 2) / (r @ r + spacing2 / 2 + 1e-40) ** 1.5
        force = force + (w * p.following + r * b) * _defined(m, [1 - calm])[0]
    return force


def _startles(m: Any, p: Model, n: int, i: int) -> tuple[Any, Any]:
    """The force of flight on evader i at step n, and its calm, which is 1 − alarm."""
    force, calm = 0, 1
    for j, (push, reach) in enumerate(p.factors(len(m.drivers)).T.tolist()):
        r = (_vector(m.y, n, j) - _vector(m.x, n, i)) / reach
        d = pyo.sqrt(r @ r + p.edge**2 / 4)
        odds = pyo.exp(((p.flight_distance or 0) - d) / p.edge)
        [startle] = _defined(m, [odds / (1 + odds)])
        force, calm = force - r * (push * p.flight * startle / d), calm * (1 - startle)
    return force, calm


def _deflected(m: Any, walls: Walls, x: Any, v: Any, time: float, dt: float) -> Any:
    """What one flat wall leaves of v: the tangent of the wall that is nearest to the guess."""
    edges, guess = walls.boundaries, np.array([pyo.value(c) for c in x])
    every = np.arange(edges.total)
    rooms, normals, _ = edges.measure(np.tile(guess, (edges.total, 1)), every, time + 0 * every)
    wall = rooms.argmin()
    move = x - guess + dt * (v - coordinates(edges.vectors)[wall, VELOCITY])
    [gap] = _defined(m, [rooms[wall] - walls.skin + move @ normals[wall]])
    return v + normals[wall] * ((pyo.sqrt(gap**2 + walls.skin**2) - gap) / (2 * dt))


def as_motion(m: Any, problem: OptimalControlProblem, model: Model) -> Motion:
    """The variables as terms ask for them."""
    u, y, x, v = (
        np.array(list(kind.values()), dtype=object).reshape(-1, len(agents), len(m.axes))
        for kind, agents in ((m.u, m.drivers), (m.y, m.drivers), (m.x, m.evaders), (m.v, m.evaders))
    )
    u, grid = np.concatenate([u, [problem.driver_velocities]]), problem.grid
    motion = Motion(grid.times, grid.from_nodes, u, y, x, v)
    subjects = {rows.residual.of for _, rows in problem.rows}
    if Of.EVADER_FROM_CENTRE in subjects:
        motion = motion._replace(centre=np.array([_defined(m, at.mean(axis=0)) for at in x]))
    if Of.EVADER_CALM in subjects:
        calm = [[_startles(m, model, n, i)[1] for i in m.evaders] for n in m.steps]
        motion = motion._replace(alarm=1 - np.array(calm, dtype=object))
    return motion


def _from_line(m: Any, posts: Array, x: Any) -> Any:
    """The vector to x from the nearest point of the line through `posts`.

    Here |z| is √(z² + 1e-24), which has derivatives.
    """

    def size(z: Any) -> Any:
        return pyo.sqrt(z**2 + 1e-24)

    nearest = None
    for start, end in itertools.pairwise(posts):
        length = float(np.linalg.norm(end - start))
        along = (x - start) @ ((end - start) / length)
        r = _defined(
            m,
            x
            - start
            - (end - start) * ((size(along) - size(along - length) + length) / (2 * length)),
        )
        if nearest is not None:
            gain = square(nearest) - square(r)
            r = _defined(m, nearest + (r - nearest) * ((1 + gain / size(gain)) / 2))
        nearest = r
    return nearest


def _defined(m: Any, expressions: Any) -> Any:
    """Variables that stand for those expressions, which keeps the derivatives short."""
    helpers = np.array([m.helper.add() for _ in expressions], dtype=object)
    for helper, expression in zip(helpers, expressions, strict=True):
        helper.value = pyo.value(expression)
        m.definition.add(helper == expression)
    return helpers


def _vector(variable: Any, n: int, agent: int) -> Any:
    """One agent's coordinates at one time, as an array of Pyomo variables."""
    return np.array([variable[n, agent, c] for c in variable.model().axes], dtype=object)


def square(vector: Any) -> Any:
    return sum(c**2 for c in vector)


def _entries(values: Array) -> dict[Any, float]:
    keys = range(len(values)) if values.ndim == 1 else np.ndindex(values.shape)
    return dict(zip(keys, values.reshape(-1).tolist(), strict=True))
