"""Warnings about tracks that can be read, and yet are probably not what was meant."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from herd_client.tracks.cells import listed, log
from herd_client.tracks.cleaning import Tracks
from herd_client.tracks.roles import Named

_LONG = 10
"""A track of more fixes than this is long enough to judge."""

_MOST_IN_TURN = 50
"""The limit on how many animals are looked for in one track that hops between them."""


def warn_of_oddities(everyone: list[Named]) -> None:
    long = [one for one in everyone if len(one.track.points) > _LONG]
    if still := [one.name for one in long if not np.ptp(one.track.points, axis=0).any()]:
        log.warning("warning: never moved, so check their trackers: %s", listed(still))
    if long and (once := [one.name for one in everyone if len(one.track.points) == 1]):
        log.warning("warning: seen only once, so perhaps misspelt: %s", listed(once))


def warn_of_the_unaccompanied(recordings: Iterable[Tracks]) -> None:
    """Warn of evaders that are never recorded while a driver is, and of the reverse."""
    names, accompanied = set(), set()
    for tracks in recordings:
        for role in "evader", "driver":
            others = [track[:, 0] for (kind, _), track in tracks.items() if kind != role]
            times = np.sort(np.concatenate([[], *others]))
            for agent in (agent for agent in tracks if agent[0] == role):
                first, last = tracks[agent][[0, -1], 0]
                names.add(agent)
                if times.searchsorted(first) < times.searchsorted(last, "right") or first == last:
                    accompanied.add(agent)
    if alone := [name for _, name in names - accompanied]:
        advice = "Check their clocks and time zones"
        log.warning(
            "warning: no driver and evader are recorded together for: %s. %s", listed(alone), advice
        )


def warn_of_hops(everyone: list[Named]) -> None:
    if hopping := [one.name for one in everyone if _hops(one.track.points)]:
        advice = "If these are several animals, give each its own id"
        log.warning("warning: hops to and fro between places: %s. %s", listed(hopping), advice)


def _hops(points: NDArray[np.float64]) -> bool:
    """Whether these are the fixes of several animals in turn: far apart, and back again soon."""
    if len(lags := range(1, min(len(points) // 6, _MOST_IN_TURN))) < 2:
        return False
    moves = [np.median(np.linalg.norm(points[n:] - points[:-n], axis=1)) for n in lags]
    bends = np.linalg.norm(np.diff(points, 2, axis=0), axis=1)
    return bool(4 * min(moves) < moves[0] < np.quantile(bends, 0.9))
