"""What a wrong model costs, seeing positions only, beside knowing the plant and its velocities."""

from dataclasses import replace

import numpy as np

from benchmarks.plants.fields import SHEEP
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from benchmarks.report import table
from herd_solver import Controller, Cost, Horizon, Limits, Settings, State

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

_STARTS, _STEPS = 8, 20


def _dog(model):
    parts = Horizon(2, 30, 0.1), model, Cost(1, 0.1, 0.001), Limits(5)
    return Controller([30, 18], *parts, Settings("lbfgs"))


def _positions(state):
    return State(state.evaders, state.drivers, time=state.time)


def _rows():
    """The dog starts at even bearings all round the flock."""
    for name, factors in _PLANTS.items():
        plant = replace(SHEEP, **{key: by * getattr(SHEEP, key) for key, by in factors.items()})
        shares = []
        for angle in 2 * np.pi * np.arange(_STARTS) / _STARTS:
            start = State(square(3, 3), [[16 * np.cos(angle), 16 * np.sin(angle)]])
            learning = closed_loop(_dog(SHEEP), start, _STEPS, plant, _positions)
            shares.append(learning.cost / closed_loop(_dog(plant), start, _STEPS, plant).cost)
        yield name, f"{np.median(shares):.2f}", f"{max(shares):.2f}"


if __name__ == "__main__":
    table("A wrong model", ["the plant has", "median cost", "worst"], _rows())
