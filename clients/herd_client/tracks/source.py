"""What one file holds, whatever its format."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_client.tracks import cells
from herd_client.tracks.cells import RARE, RowError
from herd_client.tracks.header import Header
from herd_client.tracks.names import folded
from herd_client.tracks.zones import Clock


class Agent(NamedTuple):
    """Whose a fix is. Each part is empty where the file does not say."""

    drive: str
    kind: str
    name: str


class Fix(NamedTuple):
    agent: Agent
    time: Decimal
    """The exact time, since a float cannot hold tenths of a second of Unix time."""
    point: tuple[float, ...]
    row: int


@dataclass(frozen=True, eq=False)
class Track:
    agent: Agent
    times: NDArray[np.float64]
    """The times in order, counted from the `start` of the track's source."""
    points: NDArray[np.float64]
    row: int
    """The row of the file in which the agent first appears."""


@dataclass(frozen=True, eq=False)
class Source:
    tracks: list[Track]
    start: Decimal
    end: Decimal
    geographic: bool
    """Whether points are longitudes and latitudes."""
    timed: bool
    """Whether it has times of its own, and not only frames."""
    epoch: Decimal | None = None
    """The Unix time from which its times count, if it gives both."""
    order: dict[tuple[str, str], int] = field(default_factory=dict)
    """By kind and name, each agent's place among those of its kind, where the file states it."""
    clock: Clock | None = None
    """What it says of its time zone, if it has times of day."""
    header: Header | None = None
    """The header, if the file is a table."""

    @classmethod
    def of(cls, fixes: Iterable[Fix], *, geographic: bool = False, timed: bool = True) -> "Source":
        """Gather fixes into tracks. They may come in any order, twice, or with no position."""
        seen: dict[Agent, dict[Decimal, Fix]] = defaultdict(dict)
        clashes, listed = [], set()
        for fix in _without_lost_fixes(list(fixes)) if geographic else fixes:
            listed.add(fix.agent)
            if not np.isnan(sum(fix.point)):
                earlier = seen[fix.agent].setdefault(fix.time, fix)
                if earlier.point != fix.point:
                    clashes.append((fix, earlier))
        if not seen:
            raise ValueError("no row gives a position")
        tolerated = RARE * sum(map(len, seen.values())) if geographic else 0
        if len(clashes) > tolerated:
            raise _in_two_places(*clashes[0])
        seen, placed = _one_spelling(seen), set(map(_key, seen))
        if unseen := [a.name for a in listed if a.name and _key(a) not in placed]:
            cells.log.warning("warning: left out, for having no position: %s", cells.listed(unseen))
        start, tracks = min(map(min, seen.values())), []
        for agent, by_time in seen.items():
            ordered = [by_time[time] for time in sorted(by_time)]
            times = np.array([float(fix.time - start) for fix in ordered])
            points = np.array([fix.point for fix in ordered])
            tracks.append(Track(agent, times, points, min(fix.row for fix in ordered)))
        return cls(tracks, start, max(map(max, seen.values())), geographic, timed)


def _without_lost_fixes(fixes: list[Fix]) -> list[Fix]:
    """The fixes with no position for those at 0, 0, which a receiver writes when it has no fix.

    That is a real place only to tracks that are all around it.
    """
    sizes = np.array([abs(fix.point[0]) + abs(fix.point[1]) for fix in fixes])
    if not (sizes == 0).any() or ((sizes > 0).any() and np.median(sizes[sizes > 0]) < 1):
        return fixes
    cells.log.warning("warning: fixes left out for being at 0, 0: %d", (sizes == 0).sum())
    pairs = zip(fixes, sizes, strict=True)
    return [fix if size else fix._replace(point=(np.nan,)) for fix, size in pairs]


def _key(agent: Agent) -> Agent:
    return agent._replace(name=folded(agent.name))


def _one_spelling(seen: dict[Agent, dict[Decimal, Fix]]) -> dict[Agent, dict[Decimal, Fix]]:
    """The fixes with the spellings of one name merged, unless they are ever seen at once."""
    merged: dict[Agent, dict[Decimal, Fix]] = {}
    commonest: dict[Agent, Agent] = {}
    for agent in sorted(seen, key=lambda agent: -len(seen[agent])):
        first = commonest.setdefault(_key(agent), agent)
        apart = first in merged and not merged[first].keys() & seen[agent].keys()
        merged.setdefault(first if apart else agent, {}).update(seen[agent])
    in_order = (agent if agent in merged else commonest[_key(agent)] for agent in seen)
    return {agent: merged[agent] for agent in in_order}


def _in_two_places(fix: Fix, earlier: Fix) -> RowError:
    _, kind, name = fix.agent
    who = f"{kind[:40]} {name[:40]!r}".strip() if name else "the animal"
    return RowError(
        fix.row,
        f"{who} is elsewhere at the same time in row {earlier.row}: are times rounded, or is "
        f"{'a drive' if name else 'an id'} column missing?",
    )
