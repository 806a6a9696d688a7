"""Who in a recording is a driver."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from herd_client.files import FileError
from herd_client.tracks import cells
from herd_client.tracks.header import Header
from herd_client.tracks.names import folded, label
from herd_client.tracks.source import Source, Track

_ROLES = "evader", "driver"


class Named(NamedTuple):
    """A track, and all that `--driver` may call it."""

    path: Path
    track: Track
    name: str
    aliases: set[str]
    header: Header | None


def named(path: Path, source: Source) -> list[Named]:
    """A file's tracks, each with the names that it answers to.

    With one animal in the file, its stem is a name too. "dog2" is also of the kind "dog".
    """
    alone = len({track.agent[1:] for track in source.tracks}) == 1
    result = []
    for track in source.tracks:
        _, kind, name = track.agent
        names = [_key(one) for one in (name, path.stem if alone else "") if one]
        kinds = [kind] if kind else [re.sub(r"\W*\d+$", "", one) for one in names]
        aliases = {*names, *map(_key, kinds)} - {""}
        result.append(Named(path, track, name or path.stem, aliases, source.header))
    return result


def drivers_among(tracks: list[Named], drivers: Collection[str]) -> set[Track]:
    """The tracks of drivers: those named in `drivers`, and those whose kind says so."""
    wanted = {_key(name) for name in drivers}
    for name in drivers:
        if not any(_key(name) in one.aliases for one in tracks):
            raise lacking(tracks, f"--driver {name[:40]!r} names nobody")
    kinds = {one.track.agent.kind: one for one in reversed(tracks)}
    if not drivers and kinds.keys() & _ROLES:
        for kind, one in reversed(kinds.items()):
            if kind and kind not in _ROLES:
                cause = f"row {one.track.row}: kind is {kind[:40]!r}, expected evader or driver"
                raise lacking([one, *tracks], cause)
    found = {
        one.track
        for one in tracks
        if one.aliases & wanted
        or one.track.agent.kind == "driver"
        or ("driver" in one.aliases and one.track.agent.kind != "evader")
    }
    if len(found) in (0, len(tracks)):
        missing = "evader" if found else "driver"
        raise lacking(tracks, f"nothing gives the position of any {missing}")
    return found


def _key(name: str) -> str:
    return re.sub(r"[-_\s]+", " ", folded(label(name.strip())))


def lacking(tracks: list[Named], cause: str) -> FileError:
    """An error that gives the cause, and lists the ids, kinds and columns that were found."""
    others = len({one.path for one in tracks}) - 1
    where = f"{tracks[0].path} and {others} more" if others else str(tracks[0].path)
    found = f"Found the ids {cells.listed(one.name for one in tracks)}"
    if kinds := cells.listed(filter(None, (one.track.agent.kind for one in tracks))):
        found += f", of the kinds {kinds}"
    if others and (stems := cells.listed(one.path.stem for one in tracks)) not in found:
        found += f", in the files {stems}"
    found += ". Name each driver with --driver."
    if header := tracks[0].header:
        found += f" {cells.columns_found(header.cells)}."
    return FileError(f"{where}: {cause}. {found}")
