"""The muster: mobs that stand far apart are shared out, and each driver walks its own mob home.

At each step:

droves.py    finds the mobs that are still out, and the way home of each
turns.py     sees which mobs meet, or have a gate or a crossing ahead
logbook.py   notes which mobs tire, and which come no nearer
eyesight.py  says which drivers see well enough to drive
roster.py    sends each driver to a mob, and posts.py says where it waits behind that mob
squad.py     states the small problem of the drivers that have got to theirs, for the optimiser
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from herd_solver.estimation.task_memory import Duties
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.problem import Problem
from herd_solver.tasks.drive import Drive
from herd_solver.tasks.journey import Journey
from herd_solver.tasks.muster import logbook, trouble
from herd_solver.tasks.muster.assignments import assigned_mobs
from herd_solver.tasks.muster.droves import SAME_MOB, Drove, droves, nearest
from herd_solver.tasks.muster.eyesight import able_to_drive
from herd_solver.tasks.muster.field import Field
from herd_solver.tasks.muster.posts import Post, way_aside
from herd_solver.tasks.muster.roster import Roster
from herd_solver.tasks.muster.squad import Manner, Squad
from herd_solver.tasks.muster.turns import turns, waits_at_the_mouth
from herd_solver.tasks.ordered import Stay
from herd_solver.tasks.routes.travel import Way
from herd_solver.tasks.search import Search
from herd_solver.tasks.situation import Situation
from herd_solver.tasks.task import Task

_EASING = 4.0
"""A driver that is in no hurry goes at the speed that would end its way in this many τ."""

_QUEUE = 0.6
"""The distance between drivers that wait behind one mob, in berths."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _AtAMob(Task):
    same_mob: bool
    """Whether the driver had this mob at the last step."""

    def continues(self, last: Duties) -> bool:
        return self.same_mob and bool(last.kinds == self.kind)


@dataclass(frozen=True, eq=False, kw_only=True)
class Approach(_AtAMob, Journey):
    """The first part of a drive, in which the driver goes round the animals to behind its mob."""

    kind = "drive"


@dataclass(frozen=True, eq=False, kw_only=True)
class StandBy(_AtAMob, Journey):
    """The task of a driver that waits behind a mob: while it rests, or for its turn."""

    kind = "stand_by"


@dataclass(frozen=True, eq=False, kw_only=True)
class Muster(_AtAMob, Drive):
    """The drive of one mob among several."""

    @classmethod
    def claim(cls, situation: Situation, free: list[int]) -> dict[int, Task]:
        """Muster a herd of mobs. In any other herd, take only the drivers with an `assigned_to`."""
        asked = situation.request.problem
        everyone = situation.outlook(situation.drivers).strategy.musters
        wanted = everyone or any(one.assigned_to for one in asked.team)
        if not wanted or why_not(asked) or situation.request.rules or situation.clock.hurried:
            return {}
        if (field := Field.of(situation)) is None:
            return {}
        mobs = droves(situation.problem, field, situation.duties.x)
        assigned = assigned_mobs(situation, mobs)
        if not mobs:  # Round a point, the last touches are an ordinary drive's.
            idle = free if everyone and situation.problem.target.region else []
            return {j: Stay.along(None, situation, j) for j in idle}

        roster = _roster(situation, field, mobs, rests=everyone)
        able = able_to_drive(situation, free, field.measures) if everyone else []
        drivers = [j for j in free if j in able or j in assigned]
        in_charge, spares = roster.share_out(drivers, assigned)
        tasks = _tasks(roster, in_charge, spares)
        troubles = [*trouble.warnings(roster, in_charge)] if everyone or in_charge else []
        situation.notes.warnings += troubles
        if everyone:
            situation.notes.under_way = not troubles
            tasks |= Search.by_the_idle(situation, [j for j in free if j not in tasks])
            for j in set(free) - tasks.keys():
                tasks[j] = _unhurried(Stay, way_aside(situation, field, mobs, j), roster, j)
        return tasks


def why_not(asked: Problem) -> str | None:
    """What keeps a muster from serving this problem, if anything. All drivers then plan as one."""
    hindrances = {
        "in 3-D": asked.state.dimension != 2,
        "with a target for each group": asked.target.groups,
        "with a cost of your own": asked.cost.own(),
        "where τ is the whole horizon": asked.timing.open_loop,
        "where no driver can move the herd, or is to": not (asked.scales.push and asked.cost.herd),
    }
    return next((why for why, holds in hindrances.items() if holds), None)


def check_assignments(asked: Problem) -> None:
    """Raise if a driver has an `assigned_to` that would go unheeded."""
    for j, driver in enumerate(asked.team):
        if driver.assigned_to and (why := why_not(asked)):
            raise ProblemError(f"team.{j}.assigned_to", f"no driver can keep to one mob {why}")


def _roster(situation: Situation, field: Field, mobs: list[Drove], rests: bool) -> Roster:
    """The mobs with their logbook brought up to date, and with the drivers that they had."""
    duties, size, state = situation.duties, field.measures, situation.problem.state
    post = cache(lambda j, m: Post(situation, field, j, mobs[m]))
    theirs, gaps = nearest(mobs, duties.x)
    had = np.flatnonzero((duties.assigned > 0) & (gaps < SAME_MOB * size.reach)).tolist()
    last = {j: int(theirs[j]) for j in had}
    driving = (j for j in last if duties.kinds[j] == "drive")
    at_work = {j: last[j] for j in driving if post(j, last[j]).is_reached}

    paces = np.full((len(mobs), 2), np.nan)
    for m in set(at_work.values()):
        drivers = [j for j in at_work if at_work[j] == m]
        slowest, going = logbook.paces_under_pressure(mobs[m], state, drivers, size)
        paces[m] = slowest * rests, going
    its_turns, book = turns(mobs, field), situation.notes.memory.logbook
    book = logbook.carried_on(book, mobs, its_turns, paces, state.time, size)
    situation.notes.remember(logbook=book)
    return Roster(situation, field, mobs, its_turns, book, post, last, at_work)


def _tasks(roster: Roster, in_charge: dict[int, int], spares: dict[int, int]) -> dict[int, Task]:
    """What the drivers of each mob do now: go to it, drive it, or stand by."""
    situation, field, tasks = roster.situation, roster.field, dict[int, Task]()
    for m in set(in_charge.values()):
        mob, turn, stuck = roster.mobs[m], roster.turns[m], bool(roster.book.stuck_at[m])
        reserve = [j for j in spares if spares[j] == m]
        drivers = [j for j in in_charge if in_charge[j] == m] + (reserve if stuck else [])
        others = np.delete(situation.starts, drivers, axis=0)
        waits = roster.pauses[m] > 0 or waits_at_the_mouth(mob, turn, others, field.measures.reach)
        there = [j for j in sorted(drivers) if not waits and roster.post(j, m).is_reached]
        if there:
            pinned = field.against_a_wall(situation.problem.state.evaders[mob.tail])
            pressure = 0.0 if pinned.mean() > 0.5 else float(roster.book.pressure[m])
            manner = Manner(pressure, stuck, along_walls=bool(turn.narrow), pinned=any(pinned))
            squad = Squad.at(mob, there, manner, situation, field)
        for place, j in enumerate(dict.fromkeys(drivers + reserve)):
            about: dict[str, Any] = {"at": mob.at, "evaders": len(mob.members), "assigned": True}
            about["same_mob"] = roster.last.get(j) == m
            if j in there:
                tasks[j] = Muster(herding=squad, **about)
            elif j in drivers and not waits:
                tasks[j] = Approach.along(roster.post(j, m).way, situation, j, **about)
            else:  # Those that wait stand one behind the other.
                post = Post(situation, field, j, mob, berths=1 + _QUEUE * place)
                tasks[j] = _unhurried(
                    StandBy, None if post.is_taken else post.way, roster, j, **about
                )
    return tasks


def _unhurried(kind: type[Journey], way: Way | None, roster: Roster, j: int, **fields: Any) -> Task:
    """A journey whose last stretch is slow, or a vehicle that steers would circle round its end."""
    problem, slowest = roster.situation.problem, 2 * roster.field.measures.pace
    speed = max(way.length / (_EASING * problem.timing.tau) if way else 0.0, slowest)
    return kind.along(way, roster.situation, j, speed=min(speed, problem.speeds[j]), **fields)
