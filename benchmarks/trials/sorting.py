"""Lama's evaders, sorted into two regions, beside a rule that gives each herder one group."""

import numpy as np

from benchmarks.trials.others_herds import judged
from benchmarks.trials.outcome import Outcome
from herd_client import Scenario, simulate
from herd_client.published import contest
from herd_service.scenarios import SCENARIOS

RECORDING = contest.Case("lama", 5, 2)

_EACH, _RADIUS, _APART = 3, 5.0, 20.0
_GAIN, _BEHIND = 5.0, 1.25
"""Those of Lama and di Bernardo's herders."""


def sort(model: dict, seed: int) -> Outcome:
    """The regions lie across the middle, at an angle that the seed chooses."""
    angle = np.random.default_rng(seed).uniform(0, np.pi)
    centres = np.outer([1, -1], [np.cos(angle), np.sin(angle)]) * _APART / 2
    ids = np.arange(2 * _EACH).reshape(2, -1)
    groups = [
        {"ids": own.tolist(), "target": {"center": centre.tolist(), "radius": _RADIUS}}
        for own, centre in zip(ids, centres, strict=True)
    ]
    state = {"evaders": [[0, 0]] * ids.size, "drivers": [[0, 0]] * 2, "ids": ids.ravel().tolist()}
    body = SCENARIOS["lama"] | {"state": state, "target": {"groups": groups}, "model": model}
    scenario = Scenario.of("lama", body | {"solver": {"method": "lbfgs"}}, seed=seed)

    def one_group_each(state):
        """Each herder gets behind the evader of its group that is farthest from their region."""
        away = state.evaders[ids] - centres[:, None]
        away = away[[0, 1], np.linalg.norm(away, axis=-1).argmax(axis=1)]
        posts = centres + away + _BEHIND * away / np.linalg.norm(away, axis=1, keepdims=True)
        return _GAIN * (posts - state.drivers)

    peer = simulate(scenario, policy=one_group_each).summary["finish_time"] or np.inf
    return judged(simulate(scenario), peer)
