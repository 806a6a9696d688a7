"""Which drivers can get to which evaders, where some fly over zones that bar the others."""

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import DriverZones
from herd_solver.problem.checks import Array

_BARRED = 10.0
"""The factor on a driver's time to a place that only other drivers may enter."""


def delays(problem: OptimalControlProblem, x: Array) -> Array:
    """Drivers × places: how many times as long each driver is taken to need to work there.

    That is 1, unless the place is one where another driver may go and this one may not.
    """
    layers = problem[DriverZones].layers
    inside = np.zeros((len(problem.drivers), len(x)), bool)
    for places, own in layers if len(layers) > 1 else ():
        inside[own] = places.outlines.room(x) < 0
    return np.where(inside & ~inside.all(axis=0), _BARRED, 1.0)
