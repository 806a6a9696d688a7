"""Which driver goes to which mob.

A driver that is at work on a mob keeps it until the mob is home, has to rest or has stuck, or is
better left for another mob to pick up. The other drivers are matched to the other mobs by the
Hungarian method. The muster ends when its last mob is in, so a mob is worth as much as it has still
to walk, as in Hu's rule for scheduling. A driver's worth to it is the time for which it could work
there, discounted by how late it could begin.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from herd_solver.estimation.task_memory import Logbook
from herd_solver.problem.checks import Array
from herd_solver.tasks.muster.droves import Drove
from herd_solver.tasks.muster.field import Field
from herd_solver.tasks.muster.logbook import is_open
from herd_solver.tasks.muster.posts import Post
from herd_solver.tasks.muster.turns import Turn, waits_to_be_joined
from herd_solver.tasks.situation import Situation

_LOYALTY = 1.3
"""A driver leaves the mob that it was sent to only for one that is worth this many times more."""

_PICKED_UP = 0.25
"""The factor on the worth of a mob that another will pick up in any case."""

_FAILED = 0.3
"""The factor on a driver's worth to a mob that it has just failed to move."""

_ASKEW = 0.2
"""The factor on the worth of a driver that can get only beside a mob, or in front of it."""

_OUT_OF_RANGE = 0.01
"""The same for one that may come no nearer than the edge of its range. It tries if no other can."""

_SOON = 0.5
"""A relief aims to be at a mob this many spells before its driver has to leave."""


@dataclass(frozen=True, eq=False)
class Roster:
    """All that the sharing out depends on. Mobs are given by their indices in `mobs`."""

    situation: Situation
    field: Field
    mobs: list[Drove]
    turns: list[Turn]
    book: Logbook
    post: Callable[[int, int], Post]
    """The post of a driver at a mob."""
    last: dict[int, int]
    """The mob that each driver had at the last step, if it had one."""
    at_work: dict[int, int]
    """The same, for the drivers that have been driving theirs."""

    def share_out(
        self, free: list[int], assigned: dict[int, int]
    ) -> tuple[dict[int, int], dict[int, int]]:
        """The mob that each driver is in charge of, and the mob that each spare one waits by."""
        from scipy.optimize import linear_sum_assignment  # It is slow to import.

        in_charge = {j: assigned[j] for j in free if j in assigned}
        working = [j for j in free if j in self.at_work and j not in in_charge]
        for j in sorted(working, key=self._from_its_mob):
            if self.at_work[j] not in in_charge.values() and self._keeps(j, self.at_work[j]):
                in_charge[j] = self.at_work[j]

        drivers = [j for j in free if j not in in_charge]
        mobs = [m for m in self._open if m not in in_charge.values()]
        worth = np.array([[self._worth(j, m, self.pauses[m]) for m in mobs] for j in drivers])
        worth = worth.reshape(len(drivers), len(mobs))
        for row, column in zip(*linear_sum_assignment(worth, maximize=True), strict=True):
            if worth[row, column] > 0:
                in_charge[drivers[row]] = mobs[column]
        return in_charge, self._spares([j for j in free if j not in in_charge], in_charge)

    @cached_property
    def pauses(self) -> Array:
        """For how long each mob is to be left standing: to rest, or for another to join it."""
        size, book = self.field.measures, self.book
        # A mob that has long been left alone may be one that no driver can get to.
        active = (book.idle < size.spell / 2) & (book.rest_due == 0) & (book.stuck_at == 0)
        coming = {m for m in self._open if active[m]}
        joined = [waits_to_be_joined(turn, coming, size.reach) for turn in self.turns]
        return np.maximum(self.book.rest_due, np.multiply(joined, size.spell))

    @cached_property
    def _open(self) -> list[int]:
        return np.flatnonzero(is_open(self.mobs, self.book, self.field.measures)).tolist()

    def _from_its_mob(self, j: int) -> float:
        """How far a driver is from the tail of its mob. Of two at one mob, the nearer keeps it."""
        return float(np.linalg.norm(self.situation.starts[j] - self.mobs[self.at_work[j]].at))

    def _keeps(self, j: int, m: int) -> bool:
        able = m in self._open and not self.pauses[m] and self._sees_it_through(j, m)
        return able and not self.turns[m].is_picked_up

    def _sees_it_through(self, j: int, m: int) -> bool:
        """Whether the driver would not have to leave the mob in the narrow ahead, for its dock."""
        turn = self.turns[m]
        if turn.narrow is None or turn.cramped:
            return True
        return self.post(j, m).time_to_work > turn.narrow[1] / self.field.measures.pace

    def _worth(self, j: int, m: int, pause: float) -> float:
        """What driver j could do for that mob, if no work on it can begin within `pause`."""
        post, size, own = self.post(j, m), self.field.measures, self.last.get(j) == m
        in_the_way = self.pauses[m] > 0 and self.turns[m].followers  # Of the mob that is coming.
        if in_the_way or post.way is None or not self._sees_it_through(j, m):
            return 0.0
        travel = 0.0 if self.at_work.get(j) == m else post.travel_time
        start, end = max(travel, pause) / size.spell, (travel + post.time_to_work) / size.spell
        if end <= start:
            return 0.0
        worth = (self.mobs[m].length + size.spell * size.pace) * (_discount(start) - _discount(end))
        failed = own and self.book.stuck_at[m] > 0 and self.book.rest_due[m] > 0
        worth *= _FAILED if failed else _LOYALTY if own else 1.0
        worth *= _PICKED_UP if self.turns[m].is_picked_up else 1.0
        worth *= 1.0 if post.can_press else _OUT_OF_RANGE
        return worth * (1.0 if post.is_behind else _ASKEW)

    def _spares(self, drivers: list[int], in_charge: dict[int, int]) -> dict[int, int]:
        """The mob of each spare driver that is needed. Two at one mob would hinder each other."""
        offers = [(-w, j, m) for j in drivers for m, w in self._as_a_spare(j, in_charge).items()]
        spares: dict[int, int] = {}
        for loss, j, m in sorted(offers):
            if loss < 0 and j not in spares and m not in spares.values():
                spares[j] = m
        return spares

    def _as_a_spare(self, j: int, in_charge: dict[int, int]) -> dict[int, float]:
        """A driver's worth behind each mob where it could help if that sticks, or take it over.

        It sets out when it is about to be needed, and by a way that disturbs no mob. And no other
        mob may be following that one, or the driver would stand in its way.
        """
        worth, soon = {}, _SOON * self.field.measures.spell
        for driver, m in in_charge.items():
            stuck = self.book.stuck_at[m] > 0
            if m in self._open and (stuck or not self.turns[m].followers):
                relief = 0.0 if stuck else self.post(driver, m).time_to_work
                time_to_go = relief < self._straight_time(j, m) + soon
                going = self.last.get(j) == m and relief < self.field.measures.spell
                if (time_to_go or going) and (stuck or self.post(j, m).is_quietly_reached):
                    worth[m] = self._worth(j, m, relief)
        return worth

    def _straight_time(self, j: int, m: int) -> float:
        gap = np.linalg.norm(self.situation.starts[j] - self.mobs[m].at)
        return float(gap / self.situation.problem.speeds[j])


def _discount(spells: float) -> float:
    """The share of a driver's worth that lies later than so many spells from now."""
    return math.exp(-min(spells, 500.0))
