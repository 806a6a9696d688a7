"""How each mob has been going: whether it tires, and whether it gets nearer.

Nothing tells us how tired an animal is, except its pace. So a mob is rested once its slowest
animals have fallen well short of the pace that they set out at. A herd that keeps its pace is never
rested.
"""

from dataclasses import fields

import numpy as np
from numpy.typing import NDArray

from herd_solver.estimation.task_memory import Logbook
from herd_solver.problem.checks import Array
from herd_solver.problem.state import State
from herd_solver.tasks.muster.droves import SAME_MOB, Drove
from herd_solver.tasks.muster.measures import Measures
from herd_solver.tasks.muster.turns import Turn

_PRESSED = 1.5
"""An animal within this many standoffs of a driver walks as fast as it will."""

_SLOWEST = 0.1
"""The quantile of the pressed animals' speeds that is taken for the mob's pace."""

_SMOOTHING = 2.0
"""The time constant of that pace, in walks."""

_HELD_UP = 0.6
"""Animals that all at once fall below this share of their pace are held up, and not tired."""

_TIRED, _SPENT = 0.88, 0.76
"""The shares of its fresh pace at which a mob is rested: as a rule, and where that is awkward."""

_LAST_STRETCH = 8.0
"""Within this many reaches of its goal, a mob that is only tired can rest when it gets there."""

_NEARER, _PAST = 0.75, 3.0
"""In reaches: how much nearer counts as progress, and as having got past a place where it stuck."""

_STALL = 7.0
"""A drive has failed when the mob has come no nearer in this many walks."""

_WALKING, _CLOSING_IN = 0.6, 1.5
"""Drivers close in on a mob that has less than this share of the model's pace, and else ease off.

If it stands still, they are at their closest after so many walks.
"""


def carried_on(
    last: Logbook, mobs: list[Drove], turns: list[Turn], seen: Array, time: float, size: Measures
) -> Logbook:
    """The logbook at `time`, with a row for each of `mobs`.

    `seen` has a row for each mob: its `paces_under_pressure`, or NaN if it has had no driver.
    """
    paces, going = seen.T
    book, way = _rows_for(mobs, last, time, size.reach), np.array([mob.length for mob in mobs])
    # The time for which nothing was planned, as when all drivers were away, counts only as rest.
    elapsed, driven = np.maximum(time - book.time, 0.0), ~np.isnan(paces)
    worked = np.minimum(elapsed, size.walk)
    idle = np.where(driven, 0.0, book.idle + elapsed)

    share = (paces > _HELD_UP * book.pace) * (1 - np.exp(-worked / (_SMOOTHING * size.walk)))
    pace = book.pace + share * (np.nan_to_num(paces) - book.pace)
    fresh_pace = np.maximum(book.fresh_pace, pace)
    awkward = np.array([turn.cramped for turn in turns]) | (way < _LAST_STRETCH * size.reach)
    tired = driven & (pace < np.where(awkward, _SPENT, _TIRED) * fresh_pace)

    lagging = np.nan_to_num(1 - going / (_WALKING * size.pace))
    pressure = np.clip(book.pressure + lagging * worked / (_CLOSING_IN * size.walk), 0, 1)

    gained = way < book.least_way - _NEARER * size.reach
    stalled = np.where(gained, 0.0, book.stalled + driven * worked)
    failed = (stalled > _STALL * size.walk) & [mob.outside for mob in mobs]
    stuck_at = np.where(way < book.stuck_at - _PAST * size.reach, 0.0, book.stuck_at)

    rest_due = np.maximum(book.rest_due - elapsed, size.spell * (tired + failed / 3))
    afresh = tired | (idle > size.spell / 2)
    return Logbook(
        x=np.array([mob.at for mob in mobs]),
        time=np.full(len(mobs), time),
        pace=pace * ~afresh,
        fresh_pace=fresh_pace * ~afresh,
        pressure=pressure,
        rest_due=rest_due,
        idle=idle,
        least_way=np.where(gained | failed | afresh, way, book.least_way),
        stalled=stalled * ~failed,
        stuck_at=np.where(failed, way, stuck_at),
        fruitless=np.full(len(mobs), 0.0 if gained.any() else (book.fruitless + worked).max()),
    )


def paces_under_pressure(
    mob: Drove, state: State, drivers: list[int], size: Measures
) -> tuple[float, float]:
    """The speed of the slowest animals that `drivers` press on, and that of the whole tail.

    While they press on none, the first is 0 and the second is unknown.
    """
    gaps = np.linalg.norm(mob.x[:, None] - state.drivers[drivers], axis=-1)
    pressed = (gaps < _PRESSED * size.standoffs[drivers]).any(axis=1)
    if not pressed.any():
        return 0.0, np.nan
    speeds = np.linalg.norm(state.velocities[mob.members[pressed]], axis=1)
    going = np.linalg.norm(state.velocities[mob.tail].mean(axis=0))
    return float(np.quantile(speeds, _SLOWEST)), float(going)


def is_stuck(mobs: list[Drove], book: Logbook, size: Measures) -> NDArray[np.bool_]:
    """Which mobs have come no nearer since a drive of them failed."""
    least = np.minimum(book.least_way, [mob.length for mob in mobs])
    return (book.stuck_at > 0) & (least > book.stuck_at - _NEARER * size.reach)


def is_open(mobs: list[Drove], book: Logbook, size: Measures) -> NDArray[np.bool_]:
    """Which mobs there is still work on.

    One that is all home is pressed farther in only if its drive goes on, and it keeps moving.
    """
    finishing = (book.idle == 0) & (book.stalled < 2 * size.walk)
    return ([mob.outside for mob in mobs] | finishing) & [not mob.barred for mob in mobs]  # type: ignore[no-any-return]


def _rows_for(mobs: list[Drove], last: Logbook, time: float, reach: float) -> Logbook:
    """Each mob's row of the last step, or a blank one. The parts of a mob that has split share one.

    Mobs that have joined carry on the row of the one behind, whose tail is now theirs.
    """
    places = np.array([mob.at for mob in mobs])
    blank = {column.name: np.zeros(len(mobs)) for column in fields(Logbook)}
    blank |= {"x": places, "time": np.full(len(mobs), time)}
    blank |= {"least_way": np.array([mob.length for mob in mobs])}
    rows = len(last) + np.arange(len(mobs))
    if len(last):
        gaps = np.linalg.norm(places[:, None] - last.x, axis=-1)
        rows = np.where(gaps.min(axis=1) < SAME_MOB * reach, gaps.argmin(axis=1), rows)
    return (last + Logbook(**blank))[rows]
