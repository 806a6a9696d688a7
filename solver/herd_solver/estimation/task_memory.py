"""The part of a memory that belongs to the tasks. The estimator only carries it along."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.records import Table
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.team import in_order


@dataclass(frozen=True, eq=False)
class Duties(Table):
    """One row for each driver: the task that it had."""

    kinds: NDArray[np.object_]
    """The name of each driver's task, or None for a driver that had none."""
    x: Array
    """Where it worked."""
    since: Array
    """The time at which it took up that task."""
    assigned: Array
    """1 if it was to keep to the mob at that place."""

    @classmethod
    def none(cls, drivers: Array) -> "Duties":
        """The rows for drivers that have only just joined, at the places `drivers`."""
        return cls(np.full(len(drivers), None), drivers, *np.zeros((2, len(drivers))))


@dataclass(frozen=True, eq=False)
class Batteries:
    """What has been seen of each driver's endurance. Each is 0 until it is known."""

    most: Array
    """The most that it has had, which stands for a full battery."""
    least: Array
    """The least that it has had since it left for its dock, or else its last."""
    change: Array
    """For how long it was last away."""

    @classmethod
    def none(cls, drivers: int) -> "Batteries":
        return cls(*np.zeros((3, drivers)))

    def of(self, drivers: NDArray[np.bool_]) -> "Batteries":
        return Batteries(*(each[drivers] for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Visits(Table):
    """One row for each unresponsive evader that the flock may be taken to."""

    x: Array
    way: Array
    """How far from home it was when the flock last came for it: see `tasks/fetch.py`."""


@dataclass(frozen=True, eq=False)
class Logbook(Table):
    """One row for each mob of a muster: how it has been going. See `tasks/muster/logbook.py`."""

    x: Array
    time: Array
    """When the row was written."""
    pace: Array
    """The speed that its slowest animals have lately kept up."""
    fresh_pace: Array
    """The most that this has been since it last rested."""
    pressure: Array
    """How far its drivers have had to close in to keep it walking, from 0 to 1."""
    rest_due: Array
    """For how much longer it is to be left alone."""
    idle: Array
    """For how long it has been left alone."""
    least_way: Array
    """Its way home when it last came nearer."""
    stalled: Array
    """For how long it has been driven since then."""
    stuck_at: Array
    """Its way home when a drive of it last failed, or 0 if it has got past that place."""
    fruitless: Array
    """For how long the muster has gone on with no mob coming nearer. All rows have the same."""


@dataclass(frozen=True, eq=False)
class Assignments(Table):
    """One row for each `assigned_to` that is in force."""

    x: Array
    """The place that was given."""
    mob: Array
    """Where the mob that was then nearest to it is now."""
    stage: Array
    """Whether that mob is still to be picked, on its way or home: see `muster/assignments.py`."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where the cameras have looked. Times are in measurements."""

    ages: Array
    """The age of the last look at each cell of a grid over the arena, or −1 for none."""
    extent: Array
    """The arena's size along the two axes of the ground."""
    centre: Array
    """The mean of that arena's corners. It is empty in a memory that did not keep it."""
    since: float = 0.0
    """For how long this pass of the search has gone on. Below 0, the next has yet to begin."""
    passes: int = 0
    """How many passes have ended with the count still short."""


@dataclass(frozen=True, eq=False)
class TaskMemory:
    duties: Duties
    visits: Visits
    progress: Array
    """The record that `tasks/progress.py` keeps."""
    batteries: Batteries
    logbook: Logbook
    assignments: Assignments
    coverage: Coverage | None = None

    @classmethod
    def first(cls, drivers: Array) -> "TaskMemory":
        nowhere, none = drivers[:0], np.zeros(0)
        logbook = Logbook(nowhere, *[none] * (len(fields(Logbook)) - 1))
        assignments = Assignments(nowhere, nowhere, none)
        duties, batteries = Duties.none(drivers), Batteries.none(len(drivers))
        return cls(duties, Visits(nowhere, none), none, batteries, logbook, assignments)

    def for_team(self, order: Indices, drivers: Array) -> "TaskMemory":
        """This memory for a changed team, whose drivers are at the places `drivers`.

        `order` has the index that each driver had before, or −1 if it is new.
        """
        rows = np.where(order >= 0, order, len(self.duties) + np.arange(len(order)))
        batteries = Batteries(*(in_order(each, order) for each in vars(self.batteries).values()))
        return replace(self, duties=(self.duties + Duties.none(drivers))[rows], batteries=batteries)

    def moved(self, place: Callable[[Array], Array]) -> "TaskMemory":
        """This memory with each place mapped by `place`, as from the plane to the globe."""
        progress, coverage = self.progress, self.coverage
        if len(progress):
            progress = np.append(progress[:2], place(progress[2:]))
        if coverage and len(coverage.centre):
            coverage = replace(coverage, centre=place(coverage.centre))
        duties = replace(self.duties, x=place(self.duties.x))
        visits = replace(self.visits, x=place(self.visits.x))
        logbook, given = replace(self.logbook, x=place(self.logbook.x)), self.assignments
        assignments = replace(given, x=place(given.x), mob=place(given.mob))
        return TaskMemory(duties, visits, progress, self.batteries, logbook, assignments, coverage)
