"""Pictures of a run. Figures are made without pyplot, so they need no screen."""

from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.patches import Polygon as PolygonPatch
from numpy.typing import NDArray

from herd_client.simulation.loop import Run
from herd_solver import Ball, Polygon, Problem, Trajectory

EVADER, DRIVER, TARGET, ZONE = "#0f766e", "#c2410c", "#1e293b", "#94a3b8"
REGION = "#84cc16"

_MOST_TRAILS = 150
_FRAMES = 80


def save_picture(run: Run, path: Path) -> None:
    """The paths, and beside them the distance to the target and the drivers' speeds."""
    problem, trajectory = run.scenario.problem, run.trajectory
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    cells = figure.add_gridspec(2, 2, width_ratios=(1.35, 1))
    axes = figure.add_subplot(cells[:, 0], projection=_projection(problem))
    Scene(axes, problem, trajectory).show(len(trajectory.times) - 1)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    figure.suptitle(f"{run.scenario.name}: cost {run.summary['cost']:.5g}", parse_math=False)

    times = trajectory.times - trajectory.times[0]
    centre = problem.target.distances(trajectory.evaders.mean(1)[:, None], trajectory.times)
    distance = figure.add_subplot(cells[0, 1], ylabel="distance to the target")
    each = problem.target.distances(trajectory.evaders, trajectory.times)
    distance.fill_between(
        times, each.min(1), each.max(1), color=EVADER, alpha=0.18, label="evaders"
    )
    distance.plot(times, centre, color=EVADER, label="centre")
    speed = figure.add_subplot(cells[1, 1], sharex=distance, xlabel="time", ylabel="driver speed")
    speeds = np.linalg.norm(np.diff(trajectory.drivers, axis=0), axis=-1) / run.scenario.dt
    speed.plot(times[:-1], speeds, color=DRIVER, lw=1)[0].set_label("drivers")
    if problem.limits.max_speed:
        speed.axhline(problem.limits.max_speed, color=TARGET, ls=":", label="limit")
    for chart in distance, speed:
        chart.set_ylim(0, 1.2 * chart.get_ylim()[1])  # Room for the legend.
        chart.grid(alpha=0.25)
        chart.legend(loc="upper right", ncols=2, fontsize="small")
    figure.savefig(path, dpi=120)


def save_animation(run: Run, path: Path) -> None:
    """A GIF of the run."""
    save_race({run.scenario.name: run}, path)


def save_race(runs: dict[str, Run], path: Path) -> None:
    """A GIF of some runs side by side, on one clock and in one frame."""
    figure = Figure(figsize=(1 + 5 * len(runs), 6), layout="constrained")
    problem, scenes = next(iter(runs.values())).scenario.problem, []
    flat = problem.state.dimension == 2
    options = {"projection": _projection(problem)}
    panels = figure.subplots(1, len(runs), squeeze=False, subplot_kw=options)[0]
    for axes, run in zip(panels, runs.values(), strict=True):
        scenes.append(Scene(axes, run.scenario.problem, run.trajectory))
    for axes, other in permutations(panels if flat else [], 2):
        axes.update_datalim(other.dataLim.get_points())
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)

    def show(frame: int) -> list[Any]:
        for axes, scene, (name, run) in zip(panels, scenes, runs.items(), strict=True):
            times = run.trajectory.times
            scene.show(step := min(frame, len(times) - 1))
            axes.set_title(f"{name}: t = {times[step] - times[0]:.4g}", parse_math=False)
        return []

    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Or the frames would shift as their titles change.
    last = max(len(run.trajectory.times) for run in runs.values()) - 1
    frames = np.unique(np.linspace(0, last, _FRAMES).astype(int)).tolist()
    FuncAnimation(figure, show, frames).save(path, writer=PillowWriter(fps=16), dpi=80)


class Scene:
    """A trajectory in its field, on 2-D or 3-D axes of equal aspect."""

    def __init__(self, axes: Any, problem: Problem, trajectory: Trajectory) -> None:
        self._trajectory, self._targets = trajectory, problem.target.at(trajectory.times)
        self._trails = trajectory.evaders[:, :: -(-trajectory.evaders.shape[1] // _MOST_TRAILS)]
        _draw_limits(axes, problem)
        starts = np.vstack([self._trails[0], trajectory.drivers[0]])
        axes.plot(*starts.T, "o", ms=3, mfc="none", mec=ZONE, label="start")
        if np.ptp(self._targets, axis=0).any():
            axes.plot(*self._targets.T, "--", color=TARGET, lw=1, label="target's path")
        styles: list[dict[str, Any]] = [
            {"color": EVADER, "lw": 0.5, "alpha": 0.35},
            {"color": DRIVER, "lw": 1.2, "alpha": 0.8},
            {"color": EVADER, "ls": "", "marker": "o", "ms": 3.5, "label": "evaders"},
            {"color": DRIVER, "ls": "", "marker": "D", "ms": 7, "label": "drivers"},
            {"color": TARGET, "ls": "", "marker": "*", "ms": 13, "label": "target"},
        ]
        layers = self._layers(len(trajectory.times) - 1)
        self._lines = [
            axes.plot(*points.T, **s)[0] for points, s in zip(layers, styles, strict=True)
        ]
        names = "xyz"[: problem.state.dimension]
        axes.set(**{f"{name}label": name for name in names})
        axes.set_aspect("equal", adjustable="datalim")
        if len(names) == 3:
            axes.set_box_aspect(axes.get_box_aspect(), zoom=0.92)
            axes.locator_params(nbins=4)
            axes.view_init(elev=22, azim=-58)

    def show(self, step: int) -> None:
        """Everyone at `step`, with their trails up to it."""
        for line, points in zip(self._lines, self._layers(step), strict=True):
            getattr(line, "set_data_3d", line.set_data)(*points.T)

    def _layers(self, step: int) -> list[NDArray[np.float64]]:
        drivers, past = self._trajectory.drivers, slice(step + 1)
        now = [self._trajectory.evaders[step], drivers[step], self._targets[[step]]]
        return [polyline(self._trails[past]), polyline(drivers[past]), *now]


def polyline(paths: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times × agents × d paths as one line, broken between agents."""
    broken = np.concatenate([paths, np.full_like(paths[:1], np.nan)])
    return broken.swapaxes(0, 1).reshape(-1, paths.shape[-1])


def _projection(problem: Problem) -> str | None:
    return "3d" if problem.state.dimension == 3 else None


def _draw_limits(axes: Any, problem: Problem) -> None:
    arena, flat = problem.limits.arena, problem.state.dimension == 2
    for index, zone in enumerate(problem.limits.keep_out):
        _draw_shape(axes, zone, color=ZONE, alpha=0.5, label=None if index else "keep out")
    if problem.target.region:
        _draw_shape(axes, problem.target.region, color=REGION, alpha=0.3)
    if arena is not None and flat:
        size = arena.max - arena.min
        axes.add_patch(Rectangle(tuple(arena.min), *size, fill=False, ec=TARGET, label="arena"))
    elif arena is not None:
        corners = np.array(list(np.ndindex(2, 2, 2)))
        ends = np.argwhere(np.triu(np.abs(corners[:, None] - corners).sum(axis=-1) == 1))
        edges = np.where(corners[ends.T], arena.max, arena.min)
        axes.plot(*polyline(edges).T, color=TARGET, lw=0.6, label="arena")


def _draw_shape(axes: Any, shape: Ball | Polygon, **style: Any) -> None:
    if isinstance(shape, Polygon):
        axes.add_patch(PolygonPatch(shape.vertices, **style))
    elif len(shape.center) == 2:
        axes.add_patch(Circle(tuple(shape.center), shape.radius, **style))
    else:
        around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 33), np.linspace(0, np.pi, 17))
        unit = np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)
        surface = (c + shape.radius * part for c, part in zip(shape.center, unit, strict=True))
        axes.plot_surface(*surface, linewidth=0, **style)
