"""Any scenario as a Gymnasium environment. It needs the extra `gym`.

Importing this module registers the id `HerdMPC-v0`.
"""

from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import Env, register, spaces

from herd_client.simulation.episode import Episode, Observation
from herd_client.simulation.penalty import Penalty
from herd_client.simulation.scenario import Scenario
from herd_service.simulation.sensor import gives_velocities
from herd_solver import ProblemError
from herd_solver.problem.checks import LARGEST, Array

__all__ = ["HerdEnv"]

_DASH = 100.0
"""The largest action of a driver with no top speed, in reaches per the herd's shortest time."""


class HerdEnv(Env[Observation, Array]):
    """An action is the drivers' velocities for one of the herd's steps.

    The reward is minus what that step adds to the scenario's cost, less a penalty for each limit
    that it breaks. An episode terminates when the herd is home, and is truncated at the scenario's
    `duration`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 30}  # noqa: RUF012

    def __init__(
        self, scenario: str | Path | Scenario = "paper", render_mode: str | None = None
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise ProblemError("render_mode", f"provided {render_mode!r}, expected rgb_array")
        self.scenario = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
        self.render_mode, self._episode = render_mode, Episode(self.scenario)
        problem = self.scenario.problem.flat
        self._penalty = Penalty(problem)
        y, tops, rows = problem.state.drivers, problem.envelope.max_speed, self._episode.rows
        tops = np.where(tops < np.inf, tops, _DASH * problem.scales.reach * problem.scales.rate)
        most = np.broadcast_to(tops[:, None], y.shape)
        self.action_space = spaces.Box(-most, most, dtype=np.float64)
        each_row = rows, y.shape[1]
        shapes = {"evaders": each_row, "targets": each_row, "drivers": y.shape, "time": (1,)}
        if gives_velocities(self.scenario):
            shapes["velocities"] = each_row
        if problem.envelope.has_inertia:
            shapes["driver_velocities"] = y.shape
        boxes: Any = {k: spaces.Box(-LARGEST, LARGEST, n, np.float64) for k, n in shapes.items()}
        self.observation_space = spaces.Dict(boxes | {"seen": spaces.MultiBinary(rows)})

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. A seed gives the same start and noise as in `simulate`."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        self._episode = Episode(self.scenario.with_seed(seed))
        return self._episode.observe(), self._info

    def step(self, action: Array) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        episode = self._episode
        cost = episode.act(action)
        penalty = self._penalty(episode.plant.latest_violations, episode.scenario.dt)
        info = self._info | {"cost": cost, "penalty": penalty}
        return episode.observe(), -cost - penalty, episode.home, episode.out_of_time, info

    def render(self) -> Any:
        from herd_client.simulation.plots import snapshot  # Matplotlib is slow to import.

        episode = self._episode
        return self.render_mode and snapshot(episode.scenario.problem, episode.plant.trajectory())

    @property
    def _info(self) -> dict[str, Any]:
        plant = self._episode.plant
        return {"time": plant.state.time, "violations": dict(plant.violations)}


register("HerdMPC-v0", entry_point="herd_client.gym:HerdEnv")
