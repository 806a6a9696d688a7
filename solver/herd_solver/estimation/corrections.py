"""Corrections to the model's main numbers: a driver's push, its range, friction and spacing.

Each is the logarithm of a factor. They are found by a Kalman filter of their own, from the
innovations and from how each correction would have changed them.
"""

import math
from dataclasses import replace

import numpy as np

from herd_solver.estimation.memory import CORRECTIONS, FilterState
from herd_solver.problem.checks import Array
from herd_solver.problem.model import Model
from herd_solver.problem.scales import Scales

NAMES = "push", "range", "friction", "spacing"
BOUND = math.log(4)
PRIOR = np.eye(CORRECTIONS) / 0.5**2

_LONGEST_STEP = 0.5
_KEPT = 0.9
"""Of the information, at each step that brings more. So the model can follow a herd that tires."""

_SIGNIFICANT = 8.0
"""χ², below which a plan is made on the model as it was given."""

_SIGNIFICANT_GIVEN_VELOCITIES = 30.0
"""With given velocities, the lower bar has a right model corrected for the paper's noise."""


def corrected(model: Model, corrections: Array, evaders: int) -> Model:
    if not corrections.any():
        return model
    push, reach, drag, size = np.exp(corrections).tolist()
    size = size if model.cohesion else 1.0  # Without that, no herd settles at its spacing.
    # A friction of 0 could never be scaled into any.
    base = max(0.1 * Scales.of(model).push_rate - model.friction, 0.0)
    return replace(
        model,
        spacing=size * model.spacing_for(evaders),
        softening=size * model.softening,
        repulsion=push * model.repulsion,
        flight=push * model.flight,
        repulsion_range=reach * model.repulsion_range,
        flight_distance=model.flight_distance and reach * model.flight_distance,
        flight_edge=model.flight_edge and reach * model.flight_edge,
        friction=max(drag * (model.friction + base) - base, model.friction / 4),
    )


def forgotten(filter_state: FilterState) -> FilterState:
    return replace(filter_state, corrections=np.zeros(CORRECTIONS), information=PRIOR)


def discounted(filter_state: FilterState, share: float) -> FilterState:
    """With that share of the information that it has gathered."""
    return replace(filter_state, information=PRIOR + share * (filter_state.information - PRIOR))


def significant(filter_state: FilterState, has_velocities: bool) -> bool:
    bar = _SIGNIFICANT_GIVEN_VELOCITIES if has_velocities else _SIGNIFICANT
    corrections = filter_state.corrections
    return bool(corrections @ filter_state.information @ corrections > bar)


def ceilings(model: Model, corrections: Array, x: Array, y: Array) -> Array:
    """The most that each may become on the evidence of evaders at x, with drivers at y.

    No fix says how far a flight zone reaches beyond the farthest evader. Were its edge put there,
    no slope would lead back, and a driver would stand too far off to alarm the herd's front. A
    repulsion has a slope at any distance, so a model with one needs no such bound.
    """
    highest, of_range = np.full(CORRECTIONS, BOUND), NAMES.index("range")
    if model.flight_distance and not model.repulsion:
        farthest = np.linalg.norm(x[:, None] - y, axis=-1).min(axis=1).max()
        seen = math.log(max(farthest / model.flight_distance, 1.0))
        highest[of_range] = min(max(seen, corrections[of_range]), BOUND)
    return highest


def improved(
    filter_state: FilterState, trial: Array, misses: Array, slopes: Array, ceilings: Array
) -> tuple[Array, Array]:
    """A Gauss-Newton step from the corrections `trial`, and the information that it rests on.

    `misses` and their `slopes` (corrections × misses) are in standard deviations.
    """
    kept, prior = _KEPT * filter_state.information, (1 - _KEPT) * PRIOR
    information = kept + prior + slopes @ slopes.T
    descent = slopes @ misses - kept @ (trial - filter_state.corrections) - prior @ trial
    # One that is held at its bound must not go on dragging those that it is correlated with.
    free = np.where(descent > 0, trial < ceilings, trial > -BOUND)
    step = np.zeros(CORRECTIONS)
    step[free] = np.linalg.solve(information[np.ix_(free, free)], descent[free])
    step *= min(1.0, _LONGEST_STEP / (np.abs(step).max() + 1e-300))
    return np.clip(trial + step, -BOUND, ceilings), information
