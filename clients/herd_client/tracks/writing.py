"""A trajectory as a tracks file."""

from os import PathLike
from pathlib import Path

from herd_solver import Trajectory


def write_tracks(trajectory: Trajectory, path: str | PathLike[str]) -> None:
    """Positions keep every digit, since a fit takes velocities from their differences."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["time", "kind", "id", *"xyz"[: trajectory.drivers.shape[-1]]]) + "\n")
        for step, time in enumerate(trajectory.times.tolist()):
            for kind, agents in ("evader", trajectory.evaders), ("driver", trajectory.drivers):
                file.writelines(
                    f"{time:.15g},{kind},{number},{','.join(map(repr, point))}\n"
                    for number, point in enumerate(agents[step].tolist(), start=1)
                )
