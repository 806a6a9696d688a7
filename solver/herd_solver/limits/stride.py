"""How a limit that is imposed at nodes also holds in between.

A driver keeps its stride, half the length of the steps on either side, clear as well:
it needs √(least² + stride²), with stride² = (|step in|² + |step out|²) / 4.
"""

import numpy as np

from herd_solver.compiled.arrays import Points, accumulate, load
from herd_solver.compiled.jit import inline
from herd_solver.compiled.packs import Pack, dot
from herd_solver.horizon.curvature import add_outer
from herd_solver.horizon.layout import Indices, Layout
from herd_solver.limits.lagrangian import Sweep
from herd_solver.limits.rows import Derivatives, Term, outer
from herd_solver.model.grid import Grid
from herd_solver.problem.checks import Array


@inline
def steps_around(y: Points, n: int, j: int) -> tuple[Pack, Pack]:
    here = load(y, (n, j))
    return here - load(y, (n - 1, j)), load(y, (min(n + 1, len(y) - 1), j)) - here


@inline
def stride2(y: Points, n: int, j: int) -> float:
    into, out = steps_around(y, n, j)
    return 0.25 * (dot(into, into) + dot(out, out))  # type: ignore[no-any-return]


@inline
def retreat_strides(sweep: Sweep) -> None:
    """After every limit has added to `by_stride`."""
    for n in range(1, len(sweep.y)):
        for j in range(sweep.y.shape[1]):
            stretch = 0.5 * (sweep.by_stride[n, j] + sweep.by_stride[n - 1, j])
            if stretch:
                step = load(sweep.y, (n, j)) - load(sweep.y, (n - 1, j))
                add_outer(sweep.curvature.step, n, j, stretch, 0.0, step)
                accumulate(sweep.gradient, (n, j), stretch * step)
                accumulate(sweep.gradient, (n - 1, j), -stretch * step)


def less_stride(
    grid: Grid,
    layout: Layout,
    n: Indices,
    j: Indices,
    least: Array | float,
    other: Indices | None = None,
) -> Term:
    """−√(least² + stride²), of driver j, or of its motion relative to an `other`."""

    def around(driver: Indices) -> Indices:
        return np.hstack([layout.u[n - 1, driver], layout.u[n, driver]])

    h = np.append(grid.length, 0.0)
    given = np.column_stack(np.broadcast_arrays(least, h[n - 1], h[n]))
    return Term(_stride, around(j), given, None if other is None else around(other))


def _stride(velocities: Array, given: Array) -> Derivatives:
    scales = np.repeat(given[:, 1:] ** 2 / 4, velocities.shape[1] // 2, axis=1)
    root = np.sqrt(given[:, 0] ** 2 + (scales * velocities**2).sum(axis=1) + 1e-60)
    gradient = scales * velocities / root[:, None]
    diagonal = scales[:, :, None] * np.eye(scales.shape[1])
    return -root, -gradient, (outer(gradient) - diagonal) / root[:, None, None]
