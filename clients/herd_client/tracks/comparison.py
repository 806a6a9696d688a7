"""The picture of a fit."""

from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from herd_client.lettering import legible
from herd_client.saving import saving
from herd_client.simulation.scene import DRIVER, EVADER, TARGET, ZONE, polyline
from herd_solver.fitting import Fit


def picture_path(path: Path) -> Path:
    """The path with the suffix of a format that can be drawn, which is .png if it has none."""
    formats = FigureCanvasBase.get_supported_filetypes()
    if path.suffix and path.suffix[1:].lower() not in formats:
        raise ValueError(f"{path}: expected a picture's name, ending in {', '.join(formats)}")
    return path if path.suffix else path.with_suffix(".png")


def save_comparison(fit: Fit, path: Path) -> None:
    """Draw one left-out prediction from above, and the errors over all of them."""
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    paths, errors = figure.subplots(1, 2, width_ratios=(1.3, 1))
    one = fit.typical
    for label, positions, colour, style in [
        ("constant velocity", one.constant_velocity, ZONE, "--"),
        ("recorded", one.recorded, TARGET, "-"),
        ("fitted model", one.predicted, EVADER, "-"),
        ("drivers", one.drivers, DRIVER, "-"),
    ]:
        paths.plot(*polyline(positions[..., :2]).T, style, color=colour, lw=0.9, label=label)
        paths.plot(*positions[-1, :, :2].T, "o", color=colour, ms=4)
    title = (
        f"A left-out window of median gain: drive {legible(one.drive[:30])}, from t = {one.time:g}"
    )
    paths.set_title(title, parse_math=False)
    paths.set(xlabel="x", ylabel="y")
    paths.set_aspect("equal", adjustable="datalim")

    errors.plot(fit.times, fit.baseline_error, "--", color=ZONE, label="constant velocity")
    errors.plot(fit.times, fit.error, color=EVADER, label="fitted model")
    errors.set(
        xlabel="time ahead",
        ylabel="RMS position error",
        title=f"All {fit.windows} left-out windows",
    )
    for axes in paths, errors:
        axes.grid(alpha=0.25)
        axes.legend()
    with saving(path) as draft:
        figure.savefig(draft, dpi=110)
