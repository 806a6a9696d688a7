"""A trajectory as a tracks file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from herd_client.saving import saving
from herd_client.tracks.cells import natural
from herd_client.tracks.names import as_cell, ids_of
from herd_solver import ProblemError, Trajectory


def write_tracks(
    trajectory: Trajectory,
    path: str | PathLike[str],
    *,
    driver_names: Sequence[str | int | None] = (),
) -> None:
    """Write a row for each agent at each time, under the trajectory's `ids` and those names.

    Those that have none are numbered from 1. A reader sorts them by id, so where that would change
    their order, a last column `state_index` keeps it. Positions keep every digit, since a fit takes
    velocities from their differences. A file at `path` that may have been edited is kept beside it.
    """
    tracks = {"evader": trajectory.evaders, "driver": trajectory.drivers}
    ids = {}
    for kind, names in ("evader", trajectory.ids), ("driver", driver_names):
        count = tracks[kind].shape[1]
        ids[kind] = [str(one) for one in ids_of(names, count)]
        if not len(ids[kind]) == len(set(ids[kind])) == count:
            field = "ids" if kind == "evader" else "driver_names"
            raise ProblemError(field, f"expected {count} different names, one for each {kind}")
    indexed = any(some != sorted(some, key=natural) for some in ids.values())
    cells = {kind: [*map(as_cell, some)] for kind, some in ids.items()}
    axes = "xyz"[: trajectory.drivers.shape[-1]]
    with saving(Path(path)) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        header = ["time", "kind", "id", *axes]
        file.write(",".join([*header, "state_index"] if indexed else header) + "\n")
        for step, time in enumerate(trajectory.times.tolist()):
            for kind, agents in tracks.items():
                for index, point in enumerate(agents[step].tolist()):
                    numbers = ",".join(map(repr, [*point, index] if indexed else point))
                    file.write(f"{time:.15g},{kind},{cells[kind][index]},{numbers}\n")
