"""Which files belong together, and their tracks on one clock and in one plane."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from herd_client.files import FileError
from herd_client.tracks.cells import UNIX_TIME, columns_found, log
from herd_client.tracks.source import Agent, Source
from herd_solver import ProblemError
from herd_solver.problem.globe import Globe

Key = TypeVar("Key")
Files = dict[Path, Source]
Points = NDArray[np.float64]

_ZONES_APART = 14 * 3600
"""The most seconds by which a time zone differs from UTC."""


def recordings(files: Files) -> Iterator[Files]:
    """Group the files into recordings.

    Files whose times overlap are one recording, unless an animal would be in it twice. Such files
    count their times from starts of their own. Each folder is then a recording, or failing that
    each file.
    """
    for group in _overlapping(files):
        if not _doubled(group):
            yield group
            continue
        for _, paths in groupby(sorted(group, key=_folder), _folder):
            folder = {path: files[path] for path in paths}
            yield from ({p: s} for p, s in folder.items()) if _doubled(folder) else [folder]


def on_one_clock(files: Files) -> Files:
    """The files on Unix time, if each has it or says when its own clock began. Else as they are."""
    if not all(source.epoch or source.start > UNIX_TIME for source in files.values()):
        return files
    shifts = {path: source.epoch or 0 for path, source in files.items()}
    return {
        p: replace(s, start=s.start + shifts[p], end=s.end + shifts[p]) for p, s in files.items()
    }


def check_zones(files: Files, *, zone_given: bool) -> None:
    """Refuse to join files whose clocks differ by an unknown amount, and warn where they may."""
    clocks = {path: source.clock for path, source in files.items() if source.clock}
    for path, clock in clocks.items():
        if clock.says not in ("nothing", "a name"):
            continue
        start, end = files[path].start - _ZONES_APART, files[path].end + _ZONES_APART
        near = {
            other.says: name
            for name, other in clocks.items()
            if other != clock and files[name].start < end and files[name].end > start
        }
        if clock.says == "a name" and not zone_given and (others := near.keys() - {"nothing"}):
            raise FileError(
                f"{path}: its times are in {clock.name[:40]!r}, and those of {near[min(others)]} "
                "are not: give its zone, as in --zone +10:00 or --zone Australia/Sydney"
            )
        other = near.get("a name") or (None if zone_given else near.get("an offset"))
        if clock.says == "nothing" and other:
            log.warning(
                "warning: %s states no time zone, and is taken to be %s. If it is not, name its "
                "column like 'time (UTC+10)'",
                path,
                f"on the clock of {other}" if "a name" in near else "in UTC",
            )


def globe_of(files: Files) -> Globe | None:
    """The projection to metres around where the animals mostly are, or None if not in degrees."""
    first, like = next(iter(files.items()))
    for path, source in files.items():
        if (source.geographic, _axes(source)) != (like.geographic, _axes(like)):
            cause = f"its coordinates are of another kind than those of {first}"
            raise FileError(f"{path}: {cause}{_columns(source)}")
    if not like.geographic:
        return None
    places = {path: np.concatenate([t.points for t in s.tracks]) for path, s in files.items()}
    for path, points in places.items():
        try:
            Globe.of("lonlat", points)
        except ProblemError as error:
            raise FileError(f"{path}: {error.reason}{_columns(files[path])}") from None
    everyone = np.concatenate(list(places.values()))[:, :2]
    # One of the fixes: a median of longitudes could lie on the far side of the date line.
    return Globe(*everyone[np.argsort(everyone[:, 1])[len(everyone) // 2]])


def _overlapping(files: Files) -> list[Files]:
    groups: list[Files] = []
    for path, source in sorted(files.items(), key=lambda file: file[1].start):
        if not groups or source.start > max(other.end for other in groups[-1].values()):
            groups.append({})
        groups[-1][path] = source
    return groups


def _doubled(files: Files) -> bool:
    """Whether two files have one animal at one time. A lone animal is known by its file's stem."""
    return bool(_at_once(files, lambda path, s, agent: path.stem if len(s.tracks) == 1 else agent))


def shared_names(files: Files) -> set[str]:
    """The names that lone animals of several files have at once, as a receiver's default is."""
    lone = {path: source for path, source in files.items() if len(source.tracks) == 1}
    return set(_at_once(lone, lambda path, source, agent: agent.name))


def _at_once(files: Files, key: Callable[[Path, Source, Agent], Key]) -> list[Key]:
    """The keys of animals that two files have at one time."""
    holding: dict[Key, Files] = defaultdict(dict)
    for path, source in files.items():
        for track in source.tracks:
            holding[key(path, source, track.agent)][path] = source
    return [one for one, some in holding.items() if len(_overlapping(some)) < len(some)]


def _columns(source: Source) -> str:
    return f". {columns_found(source.header.cells)}" if source.header else ""


def _axes(source: Source) -> int:
    return int(source.tracks[0].points.shape[1])


def _folder(path: Path) -> Path:
    return path.parent
