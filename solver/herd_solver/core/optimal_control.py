"""The optimal control problem that every method solves: the dynamics, and named terms.

    minimise    the sum of the terms that are costs
    subject to  the herd's Euler steps on a fixed schedule of random batches, and the limits

`terms/table.py` builds it from a request. The adjoint descents read it through `objective/`, and
IPOPT through `transcription/`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from herd_solver.core.dynamics.batches import Partners, Schedule, partners
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.dynamics.motion import motion
from herd_solver.core.forces.table import Forces
from herd_solver.core.geometry.units import Units
from herd_solver.core.residuals.rows import Rows
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import Scales

T = TypeVar("T", bound="Term")


class Term:
    """A cost or a limit, stated for any grid and any herd. `rows` spells it out for one problem."""

    name: ClassVar[str]
    """The term's key in a problem's `terms`."""

    def rows(self, problem: "OptimalControlProblem") -> Iterator[Rows]:
        raise NotImplementedError

    @property
    def binds(self) -> bool:
        """Whether it has any rows. A limit that is not set has none, but can still be looked up."""
        return True


@dataclass(frozen=True, eq=False)
class OptimalControlProblem:
    """A `Problem` in some units, for some evaders, on some grid and batch schedule.

    The unknown is the drivers' path: (K + 1) × M × d positions, of which the first is `drivers`.
    A caller derives variants of it by `adding` and `replacing` terms, or by `dataclasses.replace`.
    """

    units: Units
    herd: Herd
    drivers: Array
    driver_velocities: Array
    """The drivers' velocities just before the first step."""
    forces: Forces
    grid: Grid
    batch_size: int
    schedule: Schedule
    """The seed of the batches, or the caller's own orders of the evaders."""
    terms: dict[str, Term]
    """The costs and limits, by their names."""
    scales: Scales
    guard: float
    """The distance that a driver keeps clear of a hard limit, against rounding."""
    draws: int = 1
    """The number of draws of the batches that each step averages over. The paper has 1."""

    def __getitem__(self, kind: type[T]) -> T:
        """The term that has the name of that class, as in `problem[Effort]`."""
        return self.terms[kind.name]  # type: ignore[return-value]

    def adding(self, *terms: Term) -> "OptimalControlProblem":
        """The problem with these terms as well. Each needs a name that it does not have yet."""
        joined = self.terms | {term.name: term for term in terms}
        if len(joined) < len(self.terms) + len(terms):
            raise KeyError(f"one of {[term.name for term in terms]} would be there twice")
        return replace(self, terms=joined)

    def replacing(self, *terms: Term) -> "OptimalControlProblem":
        """The problem with each of these terms in the place of the one that has its name."""
        joined = self.terms | {term.name: term for term in terms}
        if len(joined) > len(self.terms):
            raise KeyError(f"there is no {joined.keys() - self.terms.keys()} to replace")
        return replace(self, terms=joined)

    def every(self, kind: type[T]) -> list[T]:
        """The terms of that kind that bind."""
        return [term for term in self.terms.values() if isinstance(term, kind) and term.binds]

    @cached_property
    def rows(self) -> list[tuple[Term, Rows]]:
        return [(term, rows) for term in self.every(Term) for rows in term.rows(self)]

    def motion(self, path: Array) -> Iterator[tuple[slice, Array, Array]]:
        """The herd's motion as the drivers follow `path`: see `dynamics/motion.py`."""
        batches = self.batch_size, self.schedule
        return motion(self.herd, self.forces, self.grid, path, *batches, draws=self.draws)

    @property
    def partners(self) -> Partners:
        """Who feels whom at each step: see `batches.partners`."""
        return partners(len(self.herd), self.batch_size, self.schedule, self.grid.steps, self.draws)

    @property
    def reach(self) -> float:
        """The range of a driver's repulsion."""
        return self.scales.reach

    @property
    def duration(self) -> float:
        return float(self.grid.nodes[-1] * self.grid.dt)

    @property
    def lead(self) -> float:
        """For how long in each step an evader moves at its old velocity: `dt` in the paper."""
        return 0.0 if self.forces.response.implicit else self.grid.dt

    @property
    def still(self) -> Array:
        """The path on which no driver moves."""
        return np.tile(self.drivers, (self.grid.steps + 1, 1, 1))

    @cached_property
    def ramp(self) -> Array:
        """The part of its radius that a representative keeps clear at each node.

        At the start the radius is all round it, though its evaders are known to be clear. The
        radius of a single evader is the uncertainty of its place, which counts at once.
        """
        times = self.grid.times
        at_once = 0.0 if self.herd.clustered else 1.0
        return np.minimum(times * self.scales.push_rate / 2 + at_once, 1.0)
