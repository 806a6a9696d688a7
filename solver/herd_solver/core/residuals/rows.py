"""One form for every cost and limit: Σ weight · activation(residual), over nodes and agents.

    residual = sense · (measure(vector − origin) − bound)

The vector is one of `subjects.py`, the measure one of `measures.py`, and the activation one of
`activations.py`. A residual above 0 is a broken limit. The descents, the NLP, the Pyomo model and
the violations each read this form, and none knows what any term means.
"""

from typing import NamedTuple

import numpy as np

from herd_solver.core.residuals.activations import Activation, Linear
from herd_solver.core.residuals.measures import Measure
from herd_solver.core.residuals.subjects import Motion, Of, vectors
from herd_solver.problem.checks import Array

AT_MOST, AT_LEAST = 1.0, -1.0


class Residual(NamedTuple):
    of: Of
    measure: Measure
    bound: Array | float = 0.0
    """One bound for all, or one for each column, which is a driver or a pair of drivers."""
    sense: float = AT_MOST
    origin: Array | float = 0.0
    """The point that the vector is measured from. It broadcasts to nodes × columns × d."""

    def violations(self, motion: Motion, radii: Array | float = 0.0) -> Array:
        """The most by which the residual is above 0 in each straight step, the very start aside.

        `radii` are times × evaders: how far around each there are others that it stands for.
        """
        columns = self.of.columns(drivers := motion.y.shape[1])
        n = np.arange(len(motion.times))[:, None] - self.of.on_steps
        radii = 0.0 if self.of.order else radii
        bounds, worst = np.broadcast_to(self.bound, columns), np.zeros(len(n) - 1)
        if self.of.on_drivers:  # Pairs are many, so they are taken a few at a time.
            for some in np.split(np.arange(columns), range(drivers, columns, drivers)):
                r = vectors(self.of, motion, n, some, 0).values - self.origin
                found = self.measure.breaches(r, motion.times, bounds[some], self.sense)
                worst = np.maximum(worst, found)
        for part in range(0 if self.of.on_drivers else columns):
            r = vectors(self.of, motion, n, np.arange(motion.x.shape[1]), part).values - self.origin
            free = self.of == Of.EVADER_FROM_DRIVER and not bounds[part]
            needed = bounds[part] - self.sense * radii * (not free)
            worst = np.maximum(worst, self.measure.breaches(r, motion.times, needed, self.sense))
        if self.of.on_steps:  # They are differences of places, which round.
            rounding = 2 * np.spacing(np.abs(motion.y).max())
            worst -= rounding * (2 / motion.lengths[0]) ** self.of.order
        return np.maximum(worst, 0.0)


class Rows(NamedTuple):
    """A residual on one grid and one herd. It has a row for each node, agent and part."""

    residual: Residual
    weights: Array
    """The weight at each node, or 0 for no row. A driver's velocity is at its step's start."""
    activation: Activation = Linear()
    shares: Array | float = 1.0
    """A further factor on the weight, for each evader."""
    imposed: Array | float | None = None
    """The bounds to optimise with in place of the residual's own, as nodes × columns."""
    swept: bool = False
    """Whether the bound makes room for a representative's radius, and for a driver's stride.

    The stride is half of the steps on either side of a node. A driver that keeps
    √(bound² + (|step in|² + |step out|²) / 4) at the nodes keeps the bound in between.
    """

    def table(self, columns: int) -> Array:
        """Nodes × columns × (weight, bound, the activation's width)."""
        table = np.empty((len(self.weights), columns, 3))
        table[..., 1] = self.residual.bound if self.imposed is None else self.imposed
        table[..., 0] = self.weights[:, None] * (table[..., 1] < np.inf)
        table[..., 2] = self.activation.width
        return table
