"""Corrections to the model's main numbers: a driver's push, its range, and the friction.

Each is the logarithm of a factor. They are found by a Kalman filter of their own, from the
surprises and from how each correction would have changed them.
"""

import math
from dataclasses import replace

import numpy as np

from herd_solver.estimation.memory import CORRECTIONS, Lore
from herd_solver.problem.checks import Array
from herd_solver.problem.model import Model
from herd_solver.problem.scales import Scales

NAMES = "push", "range", "friction"
BOUND = math.log(4)
PRIOR = np.eye(CORRECTIONS) / 0.5**2

_LONGEST_STEP = 0.5
_KEPT = 0.9
"""Of the information, at each step that brings more. So the model can follow a herd that tires."""

_SIGNIFICANT = 8.0
"""χ², below which a plan is made on the model as it was given."""

_SIGNIFICANT_GIVEN_VELOCITIES = 30.0
"""Likewise. At the lower bar, a right model under the paper's noise is often corrected."""


def corrected(model: Model, corrections: Array) -> Model:
    if not corrections.any():
        return model
    push, reach, drag = np.exp(corrections).tolist()
    # A friction of 0 could never be scaled into any.
    base = max(0.1 * Scales.of(model).stir - model.friction, 0.0)
    return replace(
        model,
        repulsion=push * model.repulsion,
        flight=push * model.flight,
        repulsion_range=reach * model.repulsion_range,
        flight_distance=model.flight_distance and reach * model.flight_distance,
        flight_edge=model.flight_edge and reach * model.flight_edge,
        friction=max(drag * (model.friction + base) - base, model.friction / 4),
    )


def significant(lore: Lore, has_velocities: bool) -> bool:
    bar = _SIGNIFICANT_GIVEN_VELOCITIES if has_velocities else _SIGNIFICANT
    return bool(lore.corrections @ lore.information @ lore.corrections > bar)


def improved(lore: Lore, trial: Array, misses: Array, slopes: Array) -> tuple[Array, Array]:
    """A Gauss-Newton step from the corrections `trial`, and the information that it rests on.

    `misses` and their `slopes` (corrections × misses) are in standard deviations.
    """
    before = _KEPT * lore.information + (1 - _KEPT) * PRIOR
    information = before + slopes @ slopes.T
    step = np.linalg.solve(information, slopes @ misses - before @ (trial - lore.corrections))
    step *= min(1.0, _LONGEST_STEP / (np.abs(step).max() + 1e-300))
    return np.clip(trial + step, -BOUND, BOUND), information
