"""Whether a driver flies its orders turned, as one does whose compass is off."""

import math

import numpy as np

from herd_solver import Notice
from herd_solver.problem.checks import Array

_KEPT = 0.9
"""Of what is known, at each interval."""

_NOTABLE = math.radians(8)

_FAR_ENOUGH = 0.2
"""In reaches: the root of the sum of squared ways, before which a turn may be the fixes' noise."""

_STEADY = 0.9
"""The least correlation between the turned ways and the moves."""


class Compass:
    """Vectors in the plane are complex numbers here, so that a turn is a factor."""

    def __init__(self, drivers: int) -> None:
        self._products = np.zeros(drivers, complex)
        self._squares, self._reach = np.zeros((2, drivers)), math.inf

    def note(self, ways: Array, moves: Array, reach: float) -> None:
        """The drivers were expected to make those `ways`."""
        both = np.array([ways, moves])[..., :2] @ [1, 1j]
        self._products = _KEPT * self._products + both[0].conj() * both[1]
        self._squares, self._reach = _KEPT * self._squares + np.abs(both) ** 2, reach

    @property
    def warnings(self) -> list[Notice]:
        turns = np.angle(self._products)
        steady = np.abs(self._products) > _STEADY * np.sqrt(self._squares.prod(axis=0))
        shown = steady & (self._squares.min(axis=0) > (_FAR_ENOUGH * self._reach) ** 2)
        faults = [
            f"Driver {j} flies {math.degrees(abs(turns[j])):.0f}° to the "
            f"{'left' if turns[j] > 0 else 'right'} of its orders."
            for j in np.flatnonzero(shown & (np.abs(turns) > _NOTABLE))
        ]
        advice = "Unless a gust explains that, check its compass: its limits may not hold."
        return [Notice("driver", " ".join([*faults, advice]))] if faults else []
