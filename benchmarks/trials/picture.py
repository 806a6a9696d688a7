"""One run in each of a few paddocks, side by side: `python -m benchmarks.trials.picture FILE`."""

import sys

from matplotlib.figure import Figure

from herd_client import Scenario, simulate
from herd_client.simulation.scene import Scene

_SHOWN = {"jadhav-pond": 45, "jadhav-lane": 45, "strombom-gate": 95}
"""With half the height of each view."""


def main():
    figure = Figure((13, 3.9), layout="constrained")
    for axes, (name, half) in zip(figure.subplots(1, len(_SHOWN)), _SHOWN.items(), strict=True):
        run = simulate(Scenario.load(name))
        Scene(axes, run.scenario.problem, run.trajectory)
        axes.set_aspect("equal", adjustable="box")
        axes.set(title=name, xlim=(-0.3 * half, 2.6 * half), ylim=(-half, half))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(sys.argv[1], dpi=90)


if __name__ == "__main__":
    main()
