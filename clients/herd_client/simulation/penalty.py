"""What a learning agent pays for breaking a scenario's limits. The cost J leaves them out."""

import numpy as np

from herd_solver import Problem

_PRICE = 100.0
"""A limit that is broken by one reach costs this many times the dearest ordinary step."""

_ENFORCED = "speed", "acceleration"
"""The limits to which every action is held, so that no agent is to blame for them."""


class Penalty:
    """The charge for one step, in units of J. It grows in proportion to each violation."""

    def __init__(self, problem: Problem) -> None:
        """`problem` has to be in the plane, and not on the globe."""
        state, cost = problem.state, problem.cost
        self._reach = reach = problem.scales.reach
        self._speed = reach * problem.scales.rate
        tops, now = problem.envelope.max_speed, np.array([state.time])
        herd_away = problem.target.distances(state.evaders[None], now, state.ids).max()
        drivers_away = np.linalg.norm(state.drivers - problem.target.at(state.time), axis=1).max()
        # J's rate with everyone as far off as the farthest starts, and the drivers at full speed.
        self._rate = _PRICE * float(
            cost.herd * (herd_away + reach) ** 2
            + cost.driver * (drivers_away + reach) ** 2
            + problem.effort * np.where(tops < np.inf, tops, self._speed).max() ** 2
        )

    def __call__(self, violations: dict[str, float], dt: float) -> float:
        """For a step of that length, given the most by which it broke each limit."""
        shares = (
            size / (self._speed if name == "herd_speed" else self._reach)
            for name, size in violations.items()
            if name not in _ENFORCED
        )
        return self._rate * dt * float(sum(shares))
