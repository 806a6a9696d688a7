"""What a team with cameras knew, drawn over a scene: searched, in view, and remembered."""

from bisect import bisect
from typing import Any

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle

from herd_solver import Problem, Trajectory

_SEARCHED, _IN_VIEW, _REMEMBERED = "#eef2f6", "#fef3c7", "#b45309"


class Sight:
    def __init__(self, axes: Any, asked: Problem, motion: Trajectory, steps: list[Any]) -> None:
        """`steps` are those of the run's summary."""
        self._motion, self._globe, self._views = motion, asked.globe, asked.envelope.view
        self._steps = [step for step in steps if "search" in step]
        self._times = [step["time"] for step in self._steps]
        self._areas = [PatchCollection([], color=c, zorder=0) for c in (_SEARCHED, _IN_VIEW)]
        for area, name in zip(self._areas, ("searched", "in view"), strict=True):
            axes.add_collection(area, autolim=False)
            axes.fill([], [], color=area.get_facecolor()[0], label=name)
        style = {"ms": 7, "mfc": "none", "mec": _REMEMBERED, "mew": 0.7, "label": "remembered"}
        (self._rings,) = axes.plot([], [], "o", **style)
        self._count = axes.text(0.02, 0.02, "", transform=axes.transAxes, fontsize="small")

    def show(self, step: int) -> None:
        times, drivers = self._motion.times, self._motion.drivers
        past = bisect(self._times, times[step] + 1e-9)
        looks = np.searchsorted(times, np.array(self._times[:past]) - 1e-9)
        for area, frames in zip(self._areas, (drivers[looks], drivers[[step]]), strict=True):
            discs = (zip(places, self._views, strict=True) for places in frames)
            area.set_paths([Circle(at, view) for some in discs for at, view in some if view])
        if past:
            last = self._steps[past - 1]
            places = np.reshape(last["search"]["remembered"], (-1, 2))
            self._rings.set_data(*(self._globe.flat("", places) if self._globe else places).T)
            counts = (f"{count} {name.replace('_', ' ')}" for name, count in last["roll"].items())
            self._count.set_text(", ".join(counts))
