"""Tracks that tick at moments of their own, on one even grid of times."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from herd_client.tracks.cells import natural
from herd_client.tracks.cleaning import Samples, Tracks, cleaned
from herd_solver.fitting import Drive

SHORT_GAP = 5
"""Up to this many missing samples in a row are bridged by a straight line."""

_SPARSE = 5
"""With more cells than this in a drive for each sample, most ids are of the same few animals."""


def usual_step(tracks: Iterable[Samples]) -> float:
    """Most agents' sampling interval. The mean of the steps near it evens out jitter."""
    each = [np.sort(np.diff(track[:, 0])) for track in tracks if len(track) > 1]
    if not each:
        raise ValueError("nobody is seen at two different times")
    # An agent that is seen only a few times says little.
    medians = [[steps[len(steps) // 2]] * min(len(steps), 4 * SHORT_GAP) for steps in each]
    ordered, steps = np.sort(np.concatenate(medians)), np.concatenate(each)
    median = ordered[len(ordered) // 2]
    return float(f"{steps[np.abs(steps - median) < median / 2].mean():.6g}")


def resampled(
    name: str, tracks: Tracks, dt: float, order: Mapping[tuple[str, str], int]
) -> Iterator[Drive]:
    """A drive for each spell between long pauses, with its agents in that order, or else sorted."""
    longest = (SHORT_GAP + 1.5) * dt
    for (role, label), track in tracks.items():
        if len(track) > SHORT_GAP and (step := np.median(np.diff(track[:, 0]))) > longest:
            of_drive = f" of drive {name[:40]!r}" if name else ""
            raise ValueError(
                f"{role} {label[:40]!r}{of_drive} is sampled every "
                f"{step:g}, and most others every {dt:g}: expected about one rate, so resample or "
                "remove it"
            )
    tracks = cleaned(tracks, dt)
    times = np.unique(np.concatenate([track[:, 0] for track in tracks.values()]))
    spells = np.split(times, np.flatnonzero(np.diff(times) > longest) + 1)
    grids = [one[0] + dt * np.arange(int((one[-1] - one[0]) / dt + 1.01)) for one in spells]
    if len(tracks) * sum(map(len, grids)) > _SPARSE * sum(map(len, tracks.values())):
        tracks = _in_relay(tracks, 2 * longest)
    agents = sorted(tracks, key=lambda agent: (order.get(agent, np.inf), natural(agent[1])))
    roles = np.array([role for role, _ in agents])
    for grid in grids:
        positions = np.stack([_at(grid, tracks[agent], longest) for agent in agents], axis=1)
        # In a drive with no name, those who are never seen took part in another.
        there = np.isfinite(positions).any(axis=(0, 2)) | bool(name)
        evaders, drivers = (there & (roles == role) for role in ("evader", "driver"))
        ids, names = (tuple(who for _, who in compress(agents, of)) for of in (evaders, drivers))
        yield Drive(name, dt, positions[:, evaders], positions[:, drivers], names, ids=ids)


def _in_relay(tracks: Tracks, gap: float) -> Tracks:
    """The tracks joined end to end, for a file whose ids keep changing.

    A track takes the column of one that ended at least `gap` before it.
    """
    relays: dict[tuple[str, str], list[Samples]] = {}
    for agent, track in sorted(tracks.items(), key=lambda one: one[1][0, 0]):
        free = (one for one, legs in relays.items() if legs[-1][-1, 0] + gap < track[0, 0])
        relays.setdefault(next((one for one in free if one[0] == agent[0]), agent), []).append(
            track
        )
    return {agent: np.concatenate(legs) for agent, legs in relays.items()}


def _at(grid: NDArray[np.float64], track: Samples, longest: float) -> NDArray[np.float64]:
    """The track's positions on the grid: linear across gaps up to `longest`, and else NaN."""
    times, last = track[:, 0], len(track) - 1
    place = np.interp(grid, times, np.arange(len(track)))
    nearest = np.rint(place).astype(int)
    on_sample = np.abs(times[nearest] - grid) < 1e-3 * longest
    before = np.minimum(place.astype(int), last)
    gap = times[np.minimum(before + 1, last)] - times[before]
    bridged = (grid >= times[0]) & (grid <= times[-1]) & (gap <= longest)
    between = np.transpose([np.interp(grid, times, axis) for axis in track[:, 1:].T])
    return np.where(
        on_sample[:, None], track[nearest, 1:], np.where(bridged[:, None], between, np.nan)
    )
