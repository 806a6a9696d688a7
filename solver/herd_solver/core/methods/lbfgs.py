"""L-BFGS on the drivers' positions, preconditioned by the cost's local curvature."""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.core.clock import Clock
from herd_solver.core.compiled.jit import inline, kernel
from herd_solver.core.methods.descent import Descent, Outcome, Progress, no_progress, run_in_bursts
from herd_solver.core.objective.curvature import factorise, precondition
from herd_solver.core.objective.sweep import Handle, Objective, backward, forward
from herd_solver.problem.checks import Array

FEW_PAIRS, MANY_PAIRS = 10, 40
"""The number of past steps that L-BFGS remembers.

Many save up to half of the evaluations on the way to the cost's last digits.
"""
_SPELL = 16
"""The iterations over which the actual gain is measured, for a second stopping test.

On a rough cost, steps keep promising gains that they do not bring.
"""

_ARMIJO, _WOLFE = 1e-4, 0.9
"""The constants c₁ and c₂ of the Wolfe conditions."""
_TRIALS = 25
"""The most evaluations in one line search."""
_ROUNDING = 1e-11
"""A failed line search that promised less than this part of the cost has only met rounding."""


class _Memory(NamedTuple):
    point: Array
    gradient: Array
    direction: Array
    moves: Array
    """The last steps, in a ring."""
    changes: Array
    """The change of the gradient over each of those steps."""
    inverses: Array
    """1 / (move · change), and 0 for a place that holds no pair."""
    shares: Array
    """The coefficients α of the two-loop recursion."""

    @classmethod
    def of(cls, path: Array, pairs: int = FEW_PAIRS) -> "_Memory":
        """An empty memory, whose `point` is a view of `path`."""
        vectors, ring = np.empty((2, path.size)), np.empty((2, pairs, path.size))
        numbers = np.zeros(pairs), np.zeros(pairs)
        return cls(path.reshape(-1), vectors[0], vectors[1], ring[0], ring[1], *numbers)


def lbfgs(
    objective: Objective,
    start: Array,
    tolerance: float,
    evaluations: int,
    clock: Clock,
    pairs: int = FEW_PAIRS,
) -> Descent:
    """Descend from `start` until steps promise, or bring, less than `tolerance` of the cost."""
    path = start.copy()
    memory = _Memory.of(path, pairs)

    def burst(progress: Progress, until: int) -> None:
        objective.run(_iterate, memory, progress, until, float(tolerance))

    return run_in_bursts(burst, objective, path, evaluations, clock)


def compile_for(objective: Handle) -> None:
    objective.kernel(_iterate, _Memory.of(objective.y_flat), no_progress(), 0, 0.0)


@kernel
def _iterate(
    objective: Handle, memory: _Memory, progress: Progress, until: int, tolerance: float
) -> None:
    state = progress[0]
    if state["evaluations"] == 0:
        _copy(memory.point, objective.y_flat)
        state["value"], state["evaluations"], state["step"] = forward(objective), 1, 1.0
        backward(objective)
        _copy(objective.gradient_flat, memory.gradient)
    while state["evaluations"] < until:
        place = state["iterations"] % len(memory.inverses)
        _find_direction(objective, memory, place, state["step"])
        promise = -_dot(memory.gradient, memory.direction)
        if promise <= tolerance * abs(state["value"]) < math.inf:
            state["outcome"] = Outcome.CONVERGED
            return
        if _line_search(objective, memory, progress, promise):
            _remember(objective, memory, place)
            state["iterations"] += 1
            if memory.inverses[place] > 0:
                state["step"] = _scale(objective, memory, place)
            if state["iterations"] % _SPELL == 0:
                if state["earlier_value"] - state["value"] <= _SPELL * tolerance * abs(
                    state["value"]
                ):
                    state["outcome"] = Outcome.CONVERGED
                    return
                state["earlier_value"] = state["value"]
        elif promise <= _ROUNDING * abs(state["value"]) < math.inf:
            state["outcome"] = Outcome.CONVERGED
            return
        elif _dot(memory.inverses, memory.inverses) > 0:
            memory.inverses[:] = 0.0  # The pairs may mislead: try once more without them.
            state["step"] = 1.0
        else:  # After some progress, that is a kink in the cost, and so as low as it goes.
            state["outcome"] = Outcome.CONVERGED if state["iterations"] else Outcome.BROKE_DOWN
            return


@inline
def _find_direction(objective: Handle, memory: _Memory, oldest: int, scale: float) -> None:
    """Set the search direction by Nocedal's two loops, around the present curvature's inverse."""
    direction, pairs = memory.direction, len(memory.inverses)
    for i in range(len(direction)):
        direction[i] = -memory.gradient[i]
    for age in range(pairs - 1, -1, -1):
        k = (oldest + age) % pairs
        if memory.inverses[k] > 0:
            memory.shares[k] = memory.inverses[k] * _dot(memory.moves[k], direction)
            _add(-memory.shares[k], memory.changes[k], direction)
    factorise(objective.path.curvature)
    precondition(objective.path.curvature, memory.direction)
    _add(scale - 1.0, direction, direction)
    for age in range(pairs):
        k = (oldest + age) % pairs
        if memory.inverses[k] > 0:
            share = memory.shares[k] - memory.inverses[k] * _dot(memory.changes[k], direction)
            _add(share, memory.moves[k], direction)


@inline
def _line_search(objective: Handle, memory: _Memory, progress: Progress, promise: float) -> bool:
    """Leave in `objective` a point along the direction that meets the weak Wolfe conditions."""
    state = progress[0]
    farthest = 1e-300
    for move in memory.direction:
        farthest = max(farthest, abs(move))
    # Beyond the repulsion's range the local model knows nothing, and a longer step could carry a
    # driver across the herd or a zone, out of the basin that the guess chose.
    longest = objective.reach / farthest
    step, may_grow = min(1.0, longest), True
    for trial in range(_TRIALS):
        for i in range(len(memory.point)):
            objective.y_flat[i] = memory.point[i] + step * memory.direction[i]
        value = forward(objective)
        state["evaluations"] += 1
        gain = state["value"] - value
        if not gain > _ARMIJO * step * promise:
            # The least of the parabola through both values, kept within reason.
            least = 0.5 * step * promise / (step * promise - gain)
            step *= min(least, 0.5) if least > 0.1 else 0.1
            may_grow = False
        elif may_grow and gain > (1 + _WOLFE) / 2 * step * promise and step < longest and trial < 4:
            step = min(3 * step, longest)
        else:
            state["value"] = value
            backward(objective)
            return True
    return False


@inline
def _remember(objective: Handle, memory: _Memory, place: int) -> None:
    """Move to the objective's point, and keep the step if it saw positive curvature."""
    move, change = memory.moves[place], memory.changes[place]
    for i in range(len(move)):
        move[i] = objective.y_flat[i] - memory.point[i]
        change[i] = objective.gradient_flat[i] - memory.gradient[i]
    curvature = _dot(move, change)
    usable = curvature > -1e-3 * _dot(move, memory.gradient)
    memory.inverses[place] = 1.0 / curvature if usable else 0.0
    _copy(objective.y_flat, memory.point)
    _copy(objective.gradient_flat, memory.gradient)


@inline
def _scale(objective: Handle, memory: _Memory, place: int) -> float:
    """The factor on the curvature's inverse that best explains one pair."""
    change = memory.changes[place]
    _copy(change, memory.direction)
    precondition(objective.path.curvature, memory.direction)
    return 1.0 / (float(memory.inverses[place]) * _dot(change, memory.direction))


@inline
def _dot(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@inline
def _add(factor: float, source: Array, sink: Array) -> None:
    for i in range(len(sink)):
        sink[i] += factor * source[i]


@inline
def _copy(source: Array, sink: Array) -> None:
    for i in range(len(sink)):
        sink[i] = source[i]
