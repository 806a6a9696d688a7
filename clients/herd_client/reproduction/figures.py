"""The paper's six figures, and those of the studies beyond it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from herd_client.reproduction import paper
from herd_client.reproduction.sweep import Sweep
from herd_client.simulation.scene import DRIVER, EVADER, TARGET, Scene
from herd_solver import Problem, Trajectory

Array = NDArray[np.float64]
_PALE = "#bfe3df"


def adjacency(tables: Array) -> Figure:
    """Figure 1, from steps × N × N tables of who feels whom."""
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    panels = {"first step": tables[0], "second step": tables[1]}
    panels[f"mean of {len(tables)} steps"] = tables.mean(axis=0)
    for axes, (title, table) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        image = axes.imshow(table, cmap="GnBu", vmin=0)
        axes.set(title=title, xlabel="evader j", ylabel="evader i")
        figure.colorbar(image, shrink=0.8, label="A(i, j)")
    return figure


def spread(mean: Array, radii: Array, truth: Array, ends: Array, true_ends: Array) -> Figure:
    """One evader's mean path with its spread, and the final positions of runs × N evaders."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    for centre, radius in zip(mean[::4], radii[::4], strict=True):
        region = left.add_patch(Circle(centre, radius, color=_PALE))
    region.set_label("95 % region")
    left.plot(*mean.T, color=EVADER, label="mean of P = 2")
    left.plot(*truth.T, color=DRIVER, label="full model")
    left.set_title("The evader from (−0.2, 0.2), until t = 4")
    right.plot(*ends.reshape(-1, 2).T, "o", color=_PALE, ms=5, label=f"{len(ends)} runs of P = 2")
    right.plot(*ends[0].T, "x", color=EVADER, label="one of them")
    right.plot(*true_ends.T, "o", color=DRIVER, ms=4, label="full model")
    right.set_title("Every evader at t = 10")
    for axes in left, right:
        axes.set(xlabel="x", ylabel="y")
        axes.set_aspect("equal", adjustable="datalim")
        axes.legend()
    return figure


def bands(times: Array, panels: Mapping[str, Mapping[str, Array]], share: float) -> Figure:
    """Panels of curves, each the median of runs × times values in a band of `share` of the runs."""
    figure = Figure(figsize=(5.5 * len(panels) + 1, 4.2), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for label, runs in curves.items():
            low, median, high = np.quantile(runs, [0.5 - share / 2, 0.5, 0.5 + share / 2], axis=0)
            [line] = axes.plot(times, median, label=label)
            axes.fill_between(times, low, high, color=line.get_color(), alpha=0.2, lw=0)
        axes.set(xlabel="time", ylabel=title, ylim=(0, None))
        axes.grid(alpha=0.25)
        axes.legend(title=f"median, and {share:.0%} of runs")
    return figure


def controlled(runs: Mapping[str, Trajectory]) -> Figure:
    """A figure with the paths and the controls of each run."""
    figure = Figure(figsize=(11, 4.4 * len(runs)), layout="constrained")
    turn = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    for (paths, controls), (title, run) in zip(
        figure.subplots(len(runs), 2), runs.items(), strict=True
    ):
        Scene(paths, Problem(paper.START, paper.TARGET), run)
        paths.set_title(title)
        paths.legend(loc="lower right")
        turned = np.diff(run.drivers, axis=0) / paper.DT @ turn
        for j, style in enumerate(("-", "--")):
            for axis, (way, colour) in enumerate([("along (1, 1)", DRIVER), ("across", TARGET)]):
                label = f"driver {j + 1}, {way}"
                controls.plot(
                    run.times[:-1], turned[:, j, axis], style, c=colour, lw=1, label=label
                )
        controls.set_yscale("symlog", linthresh=2)
        controls.set(xlabel="time", ylabel="velocity (logarithmic beyond ±2)")
        controls.grid(alpha=0.25)
        controls.legend(ncols=2, fontsize="small")
    return figure


def rates(
    panels: Mapping[str, Sequence[Sweep]], powers: Mapping[str, float], share: float
) -> Figure:
    """Errors on logarithmic axes, with a column for each error and a row for each variable.

    A bar covers `share` of the seeds, and a dashed line has the slope in `powers`.
    """
    variables = list(dict.fromkeys(sweep.variable for row in panels.values() for sweep in row))
    figure = Figure(figsize=(4.2 * len(panels), 4 * len(variables)), layout="constrained")
    figure.suptitle(f"Medians, with bars over {share:.0%} of the seeds and a dot for each seed")
    grid = figure.subplots(len(variables), len(panels), squeeze=False)
    for column, (title, sweeps) in zip(grid.T, panels.items(), strict=True):
        for n, sweep in enumerate(sweeps):
            axes, x = column[variables.index(sweep.variable)], np.array([*sweep.points.values()])
            low, median, high = np.quantile(
                sweep.errors, [0.5 - share / 2, 0.5, 0.5 + share / 2], axis=0
            )
            label = f"{sweep.fixed}: slope {sweep.slope().fitted:.2f}"
            axes.loglog(x, sweep.errors.T, ".", color=f"C{n}", ms=4, alpha=0.25)
            bars = median - low, high - median
            axes.errorbar(x, median, bars, fmt="o-", color=f"C{n}", ms=4, capsize=4, label=label)
            expected = x ** powers[title]
            expected *= np.exp(np.log(median / expected).mean())
            label = "" if axes.containers[1:] else f"expected slope {powers[title]:g}"
            axes.plot(x, expected, "--", color="0.3", lw=1, label=label)
            axes.set(xlabel=sweep.variable, ylabel=title)
            axes.set_xticks(x, list(sweep.points))
            axes.set_xticks([], minor=True)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
        axes.legend(loc="upper left")
    return figure
