"""Any term on the drivers, as the descents see it: its cost, gradient and curvature on a path."""

import math
from typing import Any, NamedTuple

import numpy as np

from herd_solver.core.compiled.arrays import Points, accumulate, load, to_points
from herd_solver.core.compiled.closures import contents, method
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.compiled.packs import Pack, dot
from herd_solver.core.geometry.zones import affordable
from herd_solver.core.objective.curvature import Curvature, add_outer
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.residuals.activations import Activation
from herd_solver.core.residuals.measures import Measure, Site, Window
from herd_solver.core.residuals.subjects import Of
from herd_solver.problem.checks import Array, Indices

GRADIENT, MEASURE = 1, 2
"""Flags for what a term computes besides its cost.

`MEASURE` has a limit record its residuals and the next values of its multipliers.
"""

MULTIPLIER, ESTIMATE = 0, 1
"""The first axis of a limit's `duals`: its multipliers, and their first-order updates.

An update is the slope of the limit's activation when it was last measured.
"""


@inline
def _everywhere(
    measure: Measure, part: int, y: Points, j: int, times: Array, *room: float
) -> Window:
    return 0, len(y), 1, 0.0


read, _window = method("read"), method("window", otherwise=_everywhere)
onset, activated = method("onset"), method("activated")


class Path(NamedTuple):
    """The drivers' path, which every term reads, and the derivatives that every term adds to."""

    y: Points
    start: Points
    """The drivers' velocities before the first step."""
    gradient: Points
    curvature: Curvature
    times: Array
    narrowing: Array
    """One number: a factor on every hard width, which the method of multipliers lowers."""
    residuals: Array
    """Two sums over the hard rows: of violation², and of slope · |residual| in units of cost."""

    @classmethod
    def of(cls, problem: OptimalControlProblem, turning: bool) -> "Path":
        """An empty path, with room for the curvature in accelerations if it is `turning`."""
        grid, (drivers, d) = problem.grid, problem.drivers.shape
        y, gradient = to_points(np.zeros((2, grid.steps + 1, drivers, d)))
        start = to_points(problem.driver_velocities)
        curvature = Curvature.of(grid.length, drivers, d, turning)
        return cls(y, start, gradient, curvature, grid.times, np.ones(1), np.zeros(2))


class Numbers(NamedTuple):
    """`Rows`, as kernels take them."""

    of: int
    measure: Measure
    sense: float
    activation: Activation
    swept: bool
    table: Array
    origin: Points
    parts: int


class OnDrivers(NamedTuple):
    """All that the kernel `on_drivers` needs for one term's rows."""

    rows: Numbers
    path: Path
    members: Indices
    """For each column, its driver j, and the driver k that j is measured from, or −1."""
    duals: Array
    """The multipliers and their updates, as 2 × nodes × members × parts.

    Only hard rows have any.
    """


@kernel
def on_drivers(at: Any, span: tuple[int, int, int]) -> float:
    """The cost of one term over the whole path. `span[0]` holds the flags.

    For a limit on positions, it skips the nodes that are too far away to cost anything.
    """
    term, mode, value = contents(at), span[0], 0.0
    rows, path = term.rows, term.path
    if mode & MEASURE:
        term.duals[ESTIMATE] = 0.0
    for member in range(len(term.members)):
        j, k = term.members[member, 0], term.members[member, 1]
        near, longest, slowest = _reach(term, member)
        part = 0
        while part < rows.parts:
            window = _window(rows.measure)
            first, end, parts, speed = window(
                rows.measure, part, path.y, j, path.times, near, longest, slowest
            )
            for piece in range(part, parts if end else 0):
                n, drift = first, slowest * speed
                while n < end:
                    if rows.table[n, member, 0]:
                        cost, room = _row(term, (n, member, piece), j, k, mode)
                        value += cost
                        n += affordable(room - near - drift, longest + drift) if longest else 0
                    n += 1
            part = parts
    return value


@inline
def is_limit(rows: Numbers) -> bool:
    """Whether these rows are a limit's.

    This is known at compile time, so a cost's kernel leaves out all that only a limit needs.
    """
    return onset(rows.activation)(rows.activation) < math.inf  # type: ignore[no-any-return]


@inline
def _reach(term: OnDrivers, member: int) -> tuple[float, float, float]:
    """The measure beyond which no row costs anything, and the longest step in length and time."""
    rows, path, j, k = term.rows, term.path, term.members[member, 0], term.members[member, 1]
    if (
        not is_limit(rows)
        or rows.sense > 0
        or rows.of == Of.DRIVER_VELOCITY
        or rows.of == Of.DRIVER_ACCELERATION
    ):
        return math.inf, 0.0, 0.0
    near = longest2 = slowest = 0.0
    far = onset(rows.activation)(rows.activation)
    for n in range(1, len(path.y)):
        step = _place(path.y, n, j, k) - _place(path.y, n - 1, j, k)
        longest2, slowest = max(longest2, dot(step, step)), max(slowest, _length(path, n))
        if rows.table[n, member, 0]:
            near = max(near, rows.table[n, member, 1] + far * rows.table[n, member, 2])
    return near + math.sqrt(longest2), math.sqrt(longest2), slowest


@inline
def _row(term: OnDrivers, at: tuple[int, int, int], j: int, k: int, mode: int) -> Pack:
    """The cost and the measure of the row `at` = (node, member, part)."""
    (n, member, part), rows, path = at, term.rows, term.path
    weight, needed, width = rows.table[n, member, 0], rows.table[n, member, 1], 1.0
    r, rate = _vector(rows.of, path, n, j, k)
    before = _place(path.y, max(n - 1, 0), j, k)
    site = Site(part, path.times[n], _length(path, n), before, None, math.inf, None)
    found = read(rows.measure)(rows.measure, r - load(rows.origin, (n, member)), site)
    if is_limit(rows) and rows.swept:
        needed = math.sqrt(needed**2 + stride2(path.y, n, j, k) + 1e-60)
    residual, multiplier = rows.sense * (found.value - needed), 1.0
    if is_limit(rows):
        width = rows.table[n, member, 2] * path.narrowing[0]
        multiplier = term.duals[MULTIPLIER, n, member, part]
    if is_limit(rows) and residual < -width * onset(rows.activation)(rows.activation):
        return found.toll, found.value
    cost, slope, stiffness = activated(rows.activation)(rows.activation, residual, width)
    stake = weight * multiplier
    cost, slope, stiffness = stake * cost, stake * slope, stake * stiffness
    if is_limit(rows) and mode & MEASURE:
        term.duals[ESTIMATE, n, member, part] = slope / weight
        path.residuals[0] += (max(residual, 0.0) / rate) ** 2
        path.residuals[1] += slope * abs(residual)
    if mode & GRADIENT:
        across = max(rows.sense * slope * found.bend, 0.0)
        across = min(across, stiffness) if stiffness else across
        bend = rate**2 * across, rate**2 * max(stiffness - across, 0.0), found.gradient
        _retreat(rows.of, path, n, j, k, rate * rows.sense * slope * found.gradient, bend)
        if is_limit(rows) and rows.swept:
            retreat_stride(path, n, j, k, -rows.sense * slope / needed)
    return cost + found.toll, found.value


@inline
def _vector(of: int, path: Path, n: int, j: int, k: int) -> tuple[Pack, float]:
    """A row's vector, and 1 / the time over which it is a change, or 1 for a position."""
    if of == Of.DRIVER or of == Of.DRIVER_PAIR:
        return _place(path.y, n, j, k), 1.0
    rates, here = path.curvature.rates, load(path.y, (n, j))
    u = rates[n + 1] * (load(path.y, (n + 1, j)) - here)
    if of == Of.DRIVER_VELOCITY:
        return u, rates[n + 1]
    before = rates[n] * (here - load(path.y, (n - 1, j))) if n else load(path.start, j)
    rate = 2.0 / (_length(path, n + 1) + _length(path, max(n, 1)))
    return rate * (u - before), rate


@inline
def _retreat(of: int, path: Path, n: int, j: int, k: int, pull: Pack, bend: Any) -> None:
    """Add a gradient and a curvature in the place, in the step, or in the change of velocity."""
    curvature = path.curvature
    if of == Of.DRIVER or of == Of.DRIVER_PAIR:
        _pull(path, n, j, k, pull)
        add_outer(curvature.node, n, j, *bend)
        if k >= 0:
            add_outer(curvature.node, n, k, *bend)
    elif of == Of.DRIVER_VELOCITY:
        _stretch(path, n + 1, j, k, pull)
        add_outer(curvature.step, n + 1, j, *bend)
    else:
        _stretch(path, n + 1, j, k, curvature.rates[n + 1] * pull)
        _stretch(path, max(n, 1), j, k, -curvature.rates[n] * pull)
        add_outer(curvature.turn, n, j, *bend)


@inline
def stride2(y: Points, n: int, j: int, k: int) -> float:
    """The squared stride at node n: (|step in|² + |step out|²) / 4. See `Rows.swept`."""
    here = _place(y, n, j, k)
    into, out = here - _place(y, n - 1, j, k), _place(y, min(n + 1, len(y) - 1), j, k) - here
    return 0.25 * (dot(into, into) + dot(out, out))  # type: ignore[no-any-return]


@inline
def retreat_stride(path: Path, n: int, j: int, k: int, slope: float) -> None:
    """Add the gradient of slope · stride² / 2."""
    for end in range(n, min(n + 2, len(path.y))):
        step = _place(path.y, end, j, k) - _place(path.y, end - 1, j, k)
        _stretch(path, end, j, k, 0.25 * slope * step)
        if k < 0:  # Two drivers that move as one do not feel their relative stride.
            add_outer(path.curvature.step, end, j, 0.25 * max(slope, 0.0), 0.0, step)


@inline
def _place(y: Points, n: int, j: int, k: int) -> Pack:
    """Driver j's position at node n, relative to driver k unless k is −1."""
    return load(y, (n, j)) if k < 0 else load(y, (n, j)) - load(y, (n, k))


@inline
def _pull(path: Path, n: int, j: int, k: int, pull: Pack) -> None:
    """Add `pull` to the gradient in `_place`."""
    accumulate(path.gradient, (n, j), pull)
    if k >= 0:
        accumulate(path.gradient, (n, k), -1.0 * pull)


@inline
def _stretch(path: Path, n: int, j: int, k: int, pull: Pack) -> None:
    """Add `pull` to the gradient in the step into node n."""
    _pull(path, n, j, k, pull)
    _pull(path, n - 1, j, k, -1.0 * pull)


@inline
def _length(path: Path, n: int) -> float:
    """The duration of the step into node n."""
    return path.times[n] - path.times[max(n - 1, 0)]  # type: ignore[no-any-return]
