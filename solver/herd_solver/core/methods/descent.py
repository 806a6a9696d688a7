"""What the adjoint methods share: their bookkeeping, and running against a clock.

A kernel cannot read the time. So each method keeps its whole state in arrays, and Python calls
it for a short burst of iterations at a time. The iterates do not depend on where bursts end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.clock import Clock
from herd_solver.core.objective.sweep import Objective
from herd_solver.problem.checks import Array

SECONDS_PER_WORK = 1.5e-8
"""A first guess at one evaluation's time for each unit of `Objective.work`."""

_BURST = 2e-3
"""The seconds between two looks at the clock."""


class Outcome(IntEnum):
    UNFINISHED = 0
    """Still going, or stopped by its limit on evaluations."""
    CONVERGED = 1
    BROKE_DOWN = 2
    OUT_OF_TIME = 3


Progress = NDArray[np.void]
_PROGRESS = np.dtype(
    [
        ("iterations", "i8"),
        ("evaluations", "i8"),
        ("value", "f8"),
        ("step", "f8"),
        ("earlier_value", "f8"),
        ("outcome", "i8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a method stopped, and why."""

    path: Array
    value: float
    outcome: Outcome
    iterations: int = 0
    evaluations: int = 0


def no_progress() -> Progress:
    """The record of a descent that has not yet begun."""
    return np.array([(0, 0, math.inf, 0.0, math.inf, 0)], _PROGRESS)


def run_in_bursts(
    burst: Callable[[Progress, int], None],
    objective: Objective,
    path: Array,
    evaluations: int,
    clock: Clock,
) -> Descent:
    """Call `burst(progress, until)` while time and `evaluations` last.

    Each call improves `path` in place, until the count of evaluations reaches `until`.
    """
    progress, each = no_progress(), SECONDS_PER_WORK * objective.work
    iterations, done, value, outcome = 0, 0, math.inf, int(Outcome.UNFINISHED)
    while outcome == Outcome.UNFINISHED and done < evaluations:
        before, remaining, earlier = clock.elapsed, clock.remaining, done
        if remaining < each:
            return Descent(path, value, Outcome.OUT_OF_TIME, iterations, done)
        burst(progress, min(evaluations, done + max(1, int(min(_BURST, remaining / 2) / each))))
        iterations, done, value, _, _, outcome = progress.item()
        each = max(clock.elapsed - before, 1e-9) / max(done - earlier, 1)
    return Descent(path, value, Outcome(outcome), iterations, done)


def scaled(cost: float, factor: float) -> float:
    """`cost` made worse by a `factor` above 1 or better by one below, even if it is negative.

    A caller's own cost can be negative.
    """
    return cost * (factor if cost >= 0 else 2 - factor)
