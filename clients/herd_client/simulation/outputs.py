"""The files that a run leaves."""

from pathlib import Path

from herd_client.simulation.geojson import features
from herd_client.simulation.loop import Run
from herd_client.simulation.plots import save_animation
from herd_client.tracks import write_tracks
from herd_service.wire import text


def save(run: Run, folder: Path, *, animation: bool = False) -> list[Path]:
    """Write the summary, the tracks, the picture, any GeoJSON and, if asked, the animation."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / name for name in ("summary.json", "tracks.csv", "trajectory.png")]
    paths[0].write_bytes(text.dumps(run.summary, indent=True) + b"\n")
    write_tracks(run.trajectory, paths[1])
    run.plot().savefig(paths[2])
    if run.scenario.problem.globe:
        paths.append(folder / "run.geojson")
        paths[-1].write_bytes(text.dumps(features(run)) + b"\n")
    if animation:
        paths.append(folder / "trajectory.gif")
        save_animation(run, paths[-1])
    return paths
