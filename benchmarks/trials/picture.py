"""The README's pictures: `python -m benchmarks.trials.picture FOLDER`."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from herd_client import Scenario, simulate
from herd_client.simulation.scene import Scene

_SHOWN = {"jadhav-pond": 45, "jadhav-lane": 45, "strombom-gate": 95}
"""With half the height of each view."""


def paddocks():
    figure = Figure((13, 3.9), layout="constrained")
    for axes, (name, half) in zip(figure.subplots(1, len(_SHOWN)), _SHOWN.items(), strict=True):
        run = simulate(Scenario.load(name))
        Scene(axes, run.scenario.problem, run.trajectory)
        axes.set_aspect("equal", adjustable="box")
        axes.set(title=name, xlim=(-0.3 * half, 2.6 * half), ylim=(-half, half))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def muster():
    figure = Figure((13, 4.1), layout="constrained")
    run = simulate(Scenario.load("muster", hold=8))  # Until an answer has counted the last one in.
    times = run.trajectory.times
    for axes, share in zip(figure.subplots(1, 3), (0.2, 0.55, 1), strict=True):
        scene = Scene(axes, run.scenario.problem, run.trajectory, steps=run.summary["steps"])
        scene.show(step := int(share * (len(times) - 1)))
        axes.set_aspect("equal", adjustable="box")
        axes.set(xlim=(-130, 490), ylim=(-260, 230), xlabel="metres", ylabel="")
        axes.set_title(f"after {times[step] / 60:.0f} minutes")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=10)
    return figure


if __name__ == "__main__":
    for draw in paddocks, muster:
        draw().savefig(Path(sys.argv[1], f"{draw.__name__}.png"), dpi=90)
