"""What a wrong model costs, seeing positions only, beside knowing the plant and its velocities."""

from dataclasses import replace

import numpy as np

from benchmarks.plants.fields import SHEEP, sheepdog
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop, positions
from benchmarks.report import table
from herd_solver import State

_PLANTS = {
    "The same numbers": {},
    "Four times the push": {"repulsion": 4},
    "2.2 times the push and its range, and half the friction": {
        "repulsion": 2.2,
        "repulsion_range": 2.2,
        "friction": 0.5,
    },
}
"""Factors on the model's numbers."""

_TARGET, _STARTS, _STEPS = (30, 18), 16, 20


def _rows():
    """The dog starts at even bearings all round the flock."""
    for name, factors in _PLANTS.items():
        plant = replace(SHEEP, **{key: by * getattr(SHEEP, key) for key, by in factors.items()})
        shares = []
        for angle in 2 * np.pi * np.arange(_STARTS) / _STARTS:
            start = State(square(3, 3), [[16 * np.cos(angle), 16 * np.sin(angle)]])
            learning = closed_loop(sheepdog(_TARGET), start, _STEPS, plant, positions)
            knowing = closed_loop(sheepdog(_TARGET, plant), start, _STEPS, plant)
            shares.append(learning.cost / knowing.cost)
        yield name, f"{np.median(shares):.2f}", f"{max(shares):.2f}"


if __name__ == "__main__":
    table("A wrong model", ["the plant has", "median cost", "worst"], _rows())
