"""An error that is measured over a range of one variable, and the power law that fits it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Slope(NamedTuple):
    """A slope on logarithmic axes, with the ends of its 95 % interval."""

    fitted: float
    low: float
    high: float


class Sweep(NamedTuple):
    variable: str
    """The name of what varies."""
    fixed: str
    """What is held fixed meanwhile, such as "P = 2"."""
    points: Mapping[str, float]
    """The values of the variable, by their labels."""
    errors: NDArray[np.float64]
    """Seeds × points."""

    def slope(self) -> Slope:
        """The least-squares slope of the median error against the variable, both in logarithms.

        The interval is a bootstrap over whole seeds, whose points share their random numbers.
        """
        seeds = len(self.errors)
        draws = np.random.default_rng(0).integers(seeds, size=(2000, seeds))
        medians = np.median([self.errors, *self.errors[draws]], axis=1)
        slopes = np.polyfit(np.log(list(self.points.values())), np.log(medians.T), 1)[0]
        return Slope(float(slopes[0]), *np.quantile(slopes[1:], [0.025, 0.975]).tolist())
