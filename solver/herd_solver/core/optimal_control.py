"""The horizon problem in the form that every method solves: the dynamics, and a list of terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.dynamics.batches import Partners, partners
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.dynamics.motion import motion
from herd_solver.core.forces.table import Forces
from herd_solver.core.geometry.units import Units
from herd_solver.core.residuals.rows import Rows
from herd_solver.core.terms.goals import References
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import Scales
from herd_solver.tasks.strategy import Strategy

T = TypeVar("T", bound="Term")

_WAITING = 1e-3
"""The weight of a group that waits, beside one that is being fetched."""


class Term:
    """A cost or a limit. It holds on any grid and for any herd, and has rows once it has both."""

    def rows(self, problem: "OptimalControlProblem") -> Iterator[Rows]:
        raise NotImplementedError

    @property
    def binds(self) -> bool:
        """Whether it has any rows. A limit that is not set stays in the list, to be asked of."""
        return True


@dataclass(frozen=True, eq=False)
class OptimalControlProblem:
    """A `Problem` in some units, for some evaders, on some grid and batch schedule.

    The unknown is the drivers' path: (K + 1) × M × d positions, of which the first is `drivers`.
    Planning stages derive cheaper variants with `dataclasses.replace`, and shape it `with_terms`.
    """

    units: Units
    herd: Herd
    drivers: Array
    driver_velocities: Array
    """In the step before the first."""
    forces: Forces
    grid: Grid
    batch_size: int
    schedule: int
    """The seed of the batches."""
    seed: int
    """Of the guesses."""
    terms: dict[type, Term]
    """By their classes, so that `problem[Effort]` finds one."""
    scales: Scales
    strategy: Strategy
    guard: float
    """What a driver keeps clear of a limit that is promised, against rounding."""
    references: References | None = None
    """The route's, which guesses follow."""
    draws: int = 1
    """Of batches, over which each step takes the mean."""

    def __getitem__(self, kind: type[T]) -> T:
        return self.terms[kind]  # type: ignore[return-value]

    def with_terms(self, *terms: Term) -> "OptimalControlProblem":
        """Each takes the place of any of its own class."""
        return replace(self, terms=self.terms | {type(term): term for term in terms})

    def every(self, kind: type[T]) -> list[T]:
        """The terms of that kind that bind."""
        return [term for term in self.terms.values() if isinstance(term, kind) and term.binds]

    @cached_property
    def rows(self) -> list[tuple[Term, Rows]]:
        return [(term, rows) for term in self.every(Term) for rows in term.rows(self)]

    def motion(self, path: Array) -> Iterator[tuple[slice, Array, Array]]:
        """The herd's, as the drivers follow that path: see `dynamics.motion`."""
        batches = self.batch_size, self.schedule
        return motion(self.herd, self.forces, self.grid, path, *batches, draws=self.draws)

    @property
    def partners(self) -> Partners:
        """Who feels whom at each step: see `batches.partners`."""
        return partners(len(self.herd), self.batch_size, self.schedule, self.grid.steps, self.draws)

    @property
    def reach(self) -> float:
        return self.scales.reach

    @property
    def duration(self) -> float:
        return float(self.grid.nodes[-1] * self.grid.dt)

    @property
    def lead(self) -> float:
        """`dynamics.lead_of`, for Python."""
        return 0.0 if self.forces.response.implicit else self.grid.dt

    @property
    def still(self) -> Array:
        """The path on which no driver moves."""
        return np.tile(self.drivers, (self.grid.steps + 1, 1, 1))

    @property
    def attention(self) -> Array:
        """The evaders' weights, of which a group that is being fetched has nearly all."""
        weights, references = self.herd.weights, self.references
        if references is None or references.assigned is None or not self.strategy.others_wait:
            return weights
        stakes = weights * np.where(self.charges.any(axis=0), 1, _WAITING)
        return stakes * (weights.sum() / stakes.sum())  # type: ignore[no-any-return]

    @property
    def charges(self) -> NDArray[np.bool_]:
        """Drivers × evaders: those that each has to see to."""
        if self.references is None or (assigned := self.references.assigned) is None:
            return np.ones((len(self.drivers), len(self.herd)), bool)
        return self.references.labels(self.herd) == assigned[:, None]  # type: ignore[no-any-return]

    @property
    def has_squads(self) -> bool:
        """Whether the drivers go for more than one group."""
        assigned = self.references.assigned if self.references else None
        return assigned is not None and bool(np.ptp(assigned))

    @cached_property
    def ramp(self) -> Array:
        """The part of its radius that a representative keeps clear at each node.

        At the start the radius is all round it, though its evaders are known to be clear. The
        radius of a single evader is the uncertainty of its place, which counts at once.
        """
        times = self.grid.times
        return np.minimum(times * self.scales.push_rate / 2 + (not self.herd.clustered), 1.0)
