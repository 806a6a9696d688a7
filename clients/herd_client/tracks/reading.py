"""A tracks file as drives on one even grid of times."""

import re
from collections import defaultdict
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from herd_client.files import FileError, read_text
from herd_client.tracks import cells
from herd_client.tracks.table import RowError, Table, read_table
from herd_solver.fitting import Drive

Track = NDArray[np.float64]
"""One agent's rows of (time, coordinates…), in order of time."""

Agent = tuple[str, str]
"""A kind and an id."""

_WHOLE = re.compile(r"^(\d+)[.,]0+$")

SHORT_GAP = 5
"""Up to this many missing samples in a row are bridged by a straight line."""


def read_tracks(path: str | PathLike[str]) -> list[Drive]:
    """The drives in order of their names. One with a long pause comes as several of one name."""
    text = read_text(Path(path))
    try:
        tracks = _tracks(read_table(text, ("time", "kind", "id", "x", "y"), ("drive", "z")))
        steps = [np.diff(track[:, 0]) for drive in tracks.values() for track in drive.values()]
        dt = _usual(np.concatenate([[], *steps]))
        names = sorted(tracks, key=_natural)
        return [drive for name in names for drive in _resampled(name, tracks[name], dt)]
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def _tracks(table: Table) -> dict[str, dict[Agent, Track]]:
    columns, rows = table.columns, table.rows
    axes = [axis for axis in "xyz" if axis != "z" or any(columns.get(axis, ()))]
    mark = cells.decimal_mark(
        (c for name in (*axes, "time") for c in columns[name]), table.delimiter
    )
    times = cells.times(columns["time"], rows, mark)
    points = zip(*(cells.coordinates(columns[a], rows, mark, a) for a in axes), strict=True)
    drives = columns["drive"] if any(columns.get("drive", ())) else ["1"] * len(rows)

    seen: dict[tuple[str, Agent], dict[float, tuple[int, tuple[float, ...]]]] = defaultdict(dict)
    records = zip(rows, drives, columns["kind"], columns["id"], times, points, strict=True)
    for row, drive, given, name, time, point in records:
        if (kind := given.casefold().removesuffix("s")) not in ("evader", "driver"):
            raise RowError(row, f"kind is {given[:40]!r}, expected evader or driver")
        if not (drive and name):
            raise RowError(row, f"{'id' if drive else 'drive'} is empty")
        # A spreadsheet makes 2.0 of 2. A drive may be named 2.10, though, which is not 2.1.
        drive, name = (_WHOLE.sub(r"\1", label) for label in (drive, name))
        if not np.isnan(sum(point)):
            earlier, there = seen[drive, (kind, name)].setdefault(time, (row, point))
            if there != point:
                raise RowError(
                    row,
                    f"{kind} {name[:40]!r} is elsewhere at the same time in row {earlier}: are "
                    "times rounded, or is a drive column missing?",
                )

    for kind in "evader", "driver":
        if not any(agent[0] == kind for _, agent in seen):
            raise ValueError(f"no row gives the position of any {kind}")
    tracks: dict[str, dict[Agent, Track]] = defaultdict(dict)
    for (drive, agent), samples in seen.items():
        tracks[drive][agent] = np.array([(time, *samples[time][1]) for time in sorted(samples)])
    return tracks


def _usual(steps: NDArray[np.float64]) -> float:
    """The sampling interval: the mean of the steps near the median, which evens out jitter."""
    if not len(steps):
        raise ValueError("nobody is seen at two different times")
    steps = np.sort(steps)
    median = steps[len(steps) // 2]
    return float(f"{steps[np.abs(steps - median) < median / 2].mean():.6g}")


def _resampled(name: str, tracks: dict[Agent, Track], dt: float) -> list[Drive]:
    longest = (SHORT_GAP + 1.5) * dt
    agents = sorted(tracks, key=lambda agent: _natural(agent[1]))
    for (kind, label), track in tracks.items():
        if len(track) > SHORT_GAP and (step := np.median(np.diff(track[:, 0]))) > longest:
            raise ValueError(
                f"{kind} {label[:40]!r} of drive {name[:40]!r} is sampled every {step:g}, and most "
                f"others every {dt:g}: expected about one rate, so resample or remove it"
            )
    kinds = np.array([kind for kind, _ in agents])
    times = np.unique(np.concatenate([track[:, 0] for track in tracks.values()]))
    drives = []
    for spell in np.split(times, np.flatnonzero(np.diff(times) > longest) + 1):
        grid = spell[0] + dt * np.arange(int((spell[-1] - spell[0]) / dt + 1.01))
        positions = np.stack([_at(grid, tracks[agent], longest) for agent in agents], axis=1)
        drives.append(
            Drive(name, dt, *(positions[:, kinds == kind] for kind in ("evader", "driver")))
        )
    return drives


def _at(grid: NDArray[np.float64], track: Track, longest: float) -> NDArray[np.float64]:
    """Linear between samples that are at most `longest` apart, and NaN elsewhere."""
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


def _natural(name: str) -> tuple[list[str], str]:
    """Sorts 2 before 10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
