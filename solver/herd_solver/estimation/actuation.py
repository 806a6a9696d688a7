"""How each driver follows its orders u: lag · dv/dt = u + drift − v, or not at all.

One model is run for each of a few lags. Its mean error is the drift, and the one that leaves the
least unexplained stands. The planner and the pilot both use this, so it needs no compiler.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control

LAGS = np.array([0.0, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0])
"""In τ."""

_DEAD, _STALLS = 0.15, 2
"""A driver has stalled if it made less than that share of its way, so many times in a row."""

_MATERIAL = 0.02
"""In reaches: a way or an error that is less says nothing."""

_SURE = 2.0
"""How many times larger a lag's or a drift's effect has to be than what it leaves unexplained."""


@dataclass(frozen=True, eq=False)
class Actuation:
    velocities: Array
    """Of each model, without its drift: drivers × lags × d."""
    errors: Array
    """The running mean of each model's error in velocity, likewise."""
    squares: Array
    """And of its square: drivers × lags."""
    weights: Array
    """For each driver, the number of intervals that those rest on."""
    stalls: Array

    @classmethod
    def first(cls, velocities: Array) -> "Actuation":
        each = np.repeat(velocities[:, None], len(LAGS), axis=1)
        return cls(each, 0 * each, 0 * each[..., 0], *np.zeros((2, len(each))))

    def after(
        self, orders: Control, moves: Array, tau: float, reach: float, kept: float
    ) -> "Actuation":
        """Once the drivers, under these `orders`, have made these `moves`."""
        lags, v, dt = tau * LAGS[:, None], self.velocities, orders.dt
        share = -np.expm1(-dt / np.maximum(lags, 1e-9 * dt))
        for u in orders.velocities:
            v = v + share * (u[:, None] - v)
        ways = dt * orders.velocities.sum(axis=0)[:, None] - lags * (v - self.velocities)
        errors = (moves[:, None] - ways) / orders.duration

        rows, small = np.arange(len(moves)), _MATERIAL * reach
        drift = self.drift(tau, reach)
        way = np.linalg.norm(ways[rows, self._best(tau, reach)] + orders.duration * drift, axis=1)
        moved, asked = np.linalg.norm(moves, axis=1), (way > 5 * small) & ~self.dead
        stalled = asked & (moved < _DEAD * way)
        going = np.where(self.dead, moved > 10 * small, asked & ~stalled)
        stalls = np.where(going, 0, self.stalls + stalled)
        # A stall would pass for a headwind.
        weights = np.where(stalls, self.weights, kept * self.weights + 1)
        news = ((stalls == 0) / np.maximum(weights, 1))[:, None]
        means = self.errors + news[..., None] * (errors - self.errors)
        squares = self.squares + news * ((errors**2).sum(axis=-1) - self.squares)
        return Actuation(v, means, squares, weights, stalls)

    @property
    def dead(self) -> NDArray[np.bool_]:
        return self.stalls >= _STALLS

    def lag(self, tau: float, reach: float) -> Array:
        return np.where(self.dead, 0.0, tau * LAGS[self._best(tau, reach)])

    def drift(self, tau: float, reach: float) -> Array:
        best = np.arange(len(self.weights)), self._best(tau, reach)
        size, doubt = np.linalg.norm(self.errors[best], axis=1), self.scatter(tau, reach)
        least = np.maximum(_SURE * doubt, _MATERIAL * reach / tau)
        return self.errors[best] * ((size > least) & ~self.dead)[:, None]  # type: ignore[no-any-return]

    def velocity(self, tau: float, reach: float) -> Array:
        own = self.velocities[np.arange(len(self.weights)), self._best(tau, reach)]
        return (own + self.drift(tau, reach)) * ~self.dead[:, None]

    def scatter(self, tau: float, reach: float) -> Array:
        """Of each driver's velocity about its model."""
        return np.sqrt(self._variances[np.arange(len(self.weights)), self._best(tau, reach)])

    @property
    def _variances(self) -> Array:
        """One interval is explained by any lag, with some drift. Then the least drift is taken."""
        steady = (self.errors**2).sum(axis=-1) * (1 - 0.1 / (1 + self.weights[:, None]) ** 2)
        return np.maximum(self.squares - steady, 0.0)  # type: ignore[no-any-return]

    def _best(self, tau: float, reach: float) -> NDArray[np.intp]:
        variances = self._variances
        lagging = (_SURE**2 * variances.min(axis=1) < variances[:, 0]) & (
            self.squares[:, 0] > (_MATERIAL * reach / tau) ** 2
        )
        return variances.argmin(axis=1) * lagging  # type: ignore[no-any-return]
