"""The warnings of a muster. Each names the mob, and the driver that it has."""

from collections.abc import Iterator

import numpy as np

from herd_solver.problem.warnings import Notice
from herd_solver.tasks.muster.logbook import is_stuck
from herd_solver.tasks.muster.roster import Roster

_FRUITLESS = 3.0
"""It is trouble if no mob has come nearer in this many spells, whatever the drivers were doing."""


def warnings(roster: Roster, in_charge: dict[int, int]) -> Iterator[Notice]:
    book, situation, size = roster.book, roster.situation, roster.field.measures
    out = [m for m, mob in enumerate(roster.mobs) if mob.outside]
    advice = "Look for a gap too narrow for it, or a place that no driver can get behind."
    for m in out:
        if why := roster.mobs[m].barred:
            what = f"The target cannot be reached by {_described(roster, m)}: {why}."
            yield Notice("unreachable", f"{what} Open a gate. Until then that mob is left alone.")

    # A mob that waits for its next try is no trouble for as long as others make headway.
    tended = np.isin(np.arange(len(book)), [*in_charge.values()]) | (book.rest_due > 0)
    troubling = is_stuck(roster.mobs, book, size) & (tended | (book.fruitless > size.spell))
    stuck = [m for m in out if troubling[m]]
    ways = {m: roster.mobs[m].length for m in out if not roster.mobs[m].barred}
    if not stuck and ways and book.fruitless[0] > _FRUITLESS * size.spell:
        stuck = [max(ways, key=ways.__getitem__)]
    sentences = []
    for m in stuck:
        drivers = " and ".join(situation.called(j) for j in in_charge if in_charge[j] == m)
        who = f"It is with {drivers}." if drivers else "No driver that can get to it is free."
        sentences.append(f"There is no headway with {_described(roster, m)}. {who}")
    if sentences:
        yield Notice("no_progress", " ".join([*sentences, advice]))


def _described(roster: Roster, m: int) -> str:
    """A mob by its number of head, and by its place in the caller's frame."""
    mob, globe = roster.mobs[m], roster.situation.request.problem.globe
    place = np.round(globe.curved(mob.at), 5) if globe else mob.at
    digits = 10 if globe else 4
    return f"the mob of {len(mob.members)} at [{', '.join(f'{one:.{digits}g}' for one in place)}]"
