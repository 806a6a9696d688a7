"""The NLP's core: the steps of the motion as equality constraints."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from herd_solver.core.compiled.arrays import coordinates
from herd_solver.core.forces import table
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.transcription.layout import Layout
from herd_solver.core.transcription.links import LinkKind, Links, fence_links, laws, links
from herd_solver.core.transcription.nlp import Part, once_for_a_point
from herd_solver.core.transcription.own_links import own_links
from herd_solver.core.transcription.pattern import Block
from herd_solver.problem.checks import Array, Indices


class _End(NamedTuple):
    """One end of some links: r = Σ sign · z[r], and w likewise. Indices are links × d."""

    sign: int
    r: Indices
    w: Indices


class _Group(NamedTuple):
    """Links of one kind."""

    kind: LinkKind
    rows: Indices
    factor: Array
    """The factor on each link's force in its rows, as links × 1."""
    ends: list[_End]
    matches: bool = False
    """Whether a is not 0."""
    fades: bool = False
    """Whether a depends on r."""
    alarm: Indices | None = None
    """The columns of the alarms, which are a further factor, as links × 1."""
    h: Array | float = 0.0
    """The argument `h` of `links.laws`."""
    anchor: Array | float = 0.0
    """A fixed end, which is added to r."""


class Steps(Part):
    """One constraint for each state of nodes 1 … K, in the order of the variables:

        y[n+1] − y[n] − length[n] u[n] = 0
        x[n+1] − x[n] − lead v[n] − (length[n] − lead) v[n+1] = 0
        v[n+1] − keep[n] v[n] − gain[n] F[n] = 0

    Under a top speed, `keep` and `gain` depend on F. It is then a variable, with rows of its own
    after these, so that every link stays between two agents. Among solid walls, the last row gives
    the free velocity instead: see `Contacts`.
    """

    def __init__(self, problem: OptimalControlProblem, layout: Layout) -> None:
        self._forces = forces = problem.forces
        grid, herd, (drivers, d) = problem.grid, problem.herd, problem.drivers.shape
        u, y, x, v = layout.u, layout.y, layout.x, layout.v
        rows = np.arange(grid.steps * (drivers + 2 * len(herd)) * d).reshape(grid.steps, -1, d)
        self.y_rows, self.x_rows, self.v_rows = np.split(rows, [drivers, -len(herd)], axis=1)
        self.force_rows = rows.size + np.arange(layout.force.size).reshape(layout.force.shape)
        self.lower = self.upper = np.zeros(rows.size + layout.force.size)

        next_v = layout.free if forces.has_walls else v[1:]
        self.given = np.append(np.hstack([y[1:], x[1:], next_v]), layout.force)
        """The variable that each row gives."""

        length, lead, one = grid.length[:, None, None], problem.lead, np.ones(1)
        self.lag, lagging = length - lead, grid.length > lead
        self._linear = [
            Block(self.y_rows, y[1:], one),
            Block(self.y_rows, y[:-1], -one),
            Block(self.y_rows, u[:-1], -length),
            Block(self.x_rows, x[1:], one),
            Block(self.x_rows, x[:-1], -one),
            Block(self.x_rows[lagging], v[1:][lagging], -self.lag[lagging]),
            Block(self.v_rows, next_v, one),
            *([Block(self.x_rows, v[:-1], -lead * one)] if lead else []),
        ]
        if forces.has_top_speed:
            self._linear.append(Block(self.force_rows, layout.force, one))
            self._groups, into, gain = [], self.force_rows, np.ones(grid.steps)
            ends = [_End(1, layout.force.reshape(-1, d), v[:-1].reshape(-1, d))]
            h, own = np.repeat(grid.weight, len(herd)), self.v_rows.reshape(-1, d)
            self._groups.append(_Group(LinkKind.RESPONSE, own, -one[None], ends, True, True, h=h))
        else:
            keep, gain = laws(forces, LinkKind.RESPONSE, np.zeros(grid.steps), grid.weight)[
                ..., 0
            ].T
            self._linear.append(Block(self.v_rows, v[:-1], -keep[:, None, None]))
            self._groups, into = [], self.v_rows
        self._groups += _forces(problem, layout, into, gain)
        self._own = [*own_links(problem, layout, into, gain)]

    def constraints(self, z: Array) -> Array:
        residuals = np.zeros(len(self.lower))
        for rows, columns, values in self._linear:
            residuals[rows] += values * z[columns]
        for group, factor, link, _ in self._links(z):
            forces = (factor * link.force).reshape(-1)
            residuals += np.bincount(group.rows.reshape(-1), forces, len(residuals))
        for own in self._own:
            np.add.at(residuals, own.rows, own.forces(z))
        return residuals

    def jacobian(self, z: Array) -> Iterator[Block]:
        yield from self._linear
        yield from (own.jacobian(z) for own in self._own)
        for group, factor, link, _ in self._links(z):
            for sign, r, w in group.ends:
                yield Block(group.rows[:, :, None], r[:, None], sign * factor[:, None] * link.by_r)
                if group.matches:
                    yield Block(group.rows, w, sign * factor * link.by_w[:, None])
            if group.alarm is not None:
                yield Block(group.rows, group.alarm, group.factor * link.force)

    def hessian(self, z: Array, duals: Array, factor: float) -> Iterator[Block]:
        yield from (own.hessian(z, duals) for own in self._own)
        for group, whole, _, weighted in self._links(z):
            link = weighted(whole * duals[group.rows])
            for first, second in itertools.product(group.ends, repeat=2):
                sign, columns = first.sign * second.sign, second.r[:, None]
                yield Block(first.r[:, :, None], columns, sign * link.by_r_r)
                if group.fades:
                    yield from Block(first.w[:, :, None], columns, sign * link.by_w_r).mirrored()
            if group.alarm is not None:
                mu = group.factor * duals[group.rows]
                by_r, by_w = np.einsum("la,lab->lb", mu, link.by_r), mu * link.by_w[:, None]
                for sign, r, w in group.ends:
                    yield from Block(group.alarm, r, sign * by_r).mirrored()
                    if group.matches:
                        yield from Block(group.alarm, w, sign * by_w).mirrored()

    @once_for_a_point
    def _links(self, z: Array) -> list[tuple[_Group, Array, Links, Callable[[Array], Links]]]:
        """Each group, its whole factor, its links, and those as a function of their multipliers."""
        found: list[tuple[_Group, Array, Links, Callable[[Array], Links]]] = []
        for group in self._groups:
            r = reduce(np.add, (end.sign * z[end.r] for end in group.ends)) + group.anchor
            w = reduce(np.add, (end.sign * z[end.w] for end in group.ends)) if group.matches else r
            factor = group.factor if group.alarm is None else group.factor * z[group.alarm]
            if group.kind == LinkKind.FENCE:
                weighted = partial(fence_links, self._forces, int(group.h), r)
            else:
                values = laws(self._forces, group.kind, np.einsum("ld,ld->l", r, r), group.h)
                weighted = partial(links, values, r, w)
            found.append((group, factor, weighted(0 * r), weighted))
        return found


def _forces(
    problem: OptimalControlProblem, layout: Layout, rows: Indices, gain: Array
) -> Iterator[_Group]:
    """The links of the model's forces, which subtract gain[n] · F[n] from those `rows`."""
    herd, steps, forces = problem.herd, problem.grid.steps, problem.forces
    x, v = layout.x, layout.v
    n, i, j = np.indices((steps, len(herd), len(problem.drivers))).reshape(3, -1)
    ends = [_End(-1, x[n, i], v[n, i]), _End(1, layout.y[n, j], v[n, i])]
    factor = -(gain[n] * herd.yields[i])[:, None]
    yield _Group(LinkKind.DRIVER, rows[n, i], factor, ends, h=j.astype(float))

    def fades(kind: LinkKind) -> bool:
        return bool(laws(forces, kind, np.geomspace(1e-3, 1e3, 13))[:, 0, 1].any())

    if forces.has_pairs:
        n, i, k, share = problem.partners
        factor, matches = -(gain[n] * share * herd.masses[k])[:, None], table.PAIRS[0].on(forces)
        ends = [_End(-1, x[n, i], v[n, i]), _End(1, x[n, k], v[n, k])]
        yield _Group(LinkKind.PAIR, rows[n, i], factor, ends, matches, fades(LinkKind.PAIR))
    n, i = np.indices((steps, len(herd))).reshape(2, -1)
    if table.THRUST.on(forces):
        yield _Group(LinkKind.THRUST, rows[n, i], -gain[n, None], [_End(1, v[n, i], v[n, i])])
    if table.HOMING.on(forces):
        ends, place = [_End(-1, x[n, i], v[n, i])], coordinates(forces.pull.place)
        yield _Group(LinkKind.PULL, rows[n, i], -gain[n, None], ends, anchor=place)
    for fence in range(len(forces.fences.first_rail) - 1):
        yield _Group(
            LinkKind.FENCE, rows[n, i], -gain[n, None], [_End(1, x[n, i], v[n, i])], h=fence
        )
    if forces.has_alarm:
        ends = [_End(-1, x[n, i], v[n, i]), _End(1, layout.mean[n, 0], layout.mean[n, 1])]
        traits = table.ALARMED[0].on(forces), fades(LinkKind.ALARMED), layout.alarm[n, i, None]
        yield _Group(LinkKind.ALARMED, rows[n, i], -gain[n, None], ends, *traits)
