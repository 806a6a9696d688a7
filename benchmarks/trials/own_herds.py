"""Herds that obey the model, on the tests' oracle: seeded random fields, and Veldman's game."""

import numpy as np

from benchmarks.plants import oracle
from benchmarks.plants.fields import LEVELS, cross, random_level, veldman
from benchmarks.trials.outcome import Outcome, alarm


def in_a_random_field(seed: int) -> Outcome:
    run = cross(seed)
    return Outcome(
        seed,
        time=run.dt * len(run.u) if run.arrived else np.inf,
        harmed=int((oracle.depth(run.limits, oracle.finer(run.x), "evaders") > 0).any(0).sum()),
        broken=bool(run.broken),
        **_said(run.answers),
    )


def in_veldmans_game(level: int | None, seed: int) -> Outcome:
    """One of his levels from a start that is a little off, or a random level."""
    if level is None:
        dog, fences, his = *random_level(seed), np.nan
    else:
        dog, fences, his = LEVELS[level]
        dog = np.random.default_rng(seed).normal(dog, 0.01)
    cost, answers = veldman(dog, fences)
    return Outcome(seed, cost, his, **_said(answers))


def _said(answers) -> dict[str, list]:
    return {
        "alarms": [alarm(one.status, [w.code for w in one.warnings]) for one in answers],
        "milliseconds": [one.stats["time_ms"] for one in answers],
    }
