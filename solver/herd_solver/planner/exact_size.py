"""Whether an exact request can be met, by a formula and before any work is done."""

import math

from herd_solver.core.compiled.arrays import blocks_for
from herd_solver.core.methods.descent import SECONDS_PER_WORK
from herd_solver.planner.ipopt_start import LARGEST_FACTORS, iteration_effort
from herd_solver.problem.checks import ProblemError
from herd_solver.problem.problem import Problem
from herd_solver.problem.schedule import check_fits
from herd_solver.problem.settings import Settings

_GRADIENTS, _ITERATIONS = 100, 2
"""The fewest of the descent's gradients and of IPOPT's iterations that could give a solution."""

_LONGEST_SCHEDULE = 2_000_000
"""The most entries that an answer's `batches` may have."""


def check_exact(problem: Problem, settings: Settings) -> None:
    """Refuse an exact request that is not well formed, or is too large, and say what would do."""
    if not settings.exact:
        return
    (count, d), steps = problem.state.evaders.shape, problem.timing.steps
    if problem.state.measured_at is not None:
        reason = "expected none in an exact request, which takes the state at its word"
        raise ProblemError("state.measured_at", reason)
    if not isinstance(schedule := settings.schedule, int):
        check_fits("solver.batches", schedule, count, steps, spare_rows=False)

    sizes = f"{count:,} evaders over {steps:,} steps"
    if count * steps > _LONGEST_SCHEDULE:
        raise ProblemError(
            "solver.exact",
            f"the batches of {sizes} are too many to return, expected at most "
            f"{_LONGEST_SCHEDULE // steps:,} evaders or {_LONGEST_SCHEDULE // count:,} steps",
        )
    if settings.method == "ipopt" and (factors := _ipopt(problem, settings)[1]) > LARGEST_FACTORS:
        agents = (count + len(problem.state.drivers)) * math.sqrt(LARGEST_FACTORS / factors)
        raise ProblemError(
            "solver.exact",
            f"IPOPT would need {factors / 2**20:,.0f} MB of memory for {sizes} in {d}-D, and may "
            f"take {LARGEST_FACTORS / 2**20:.0f}: expected the method lbfgs, or at most "
            f"{max(int(agents) - len(problem.state.drivers), 0):,} evaders, or at most "
            f"{steps * LARGEST_FACTORS // factors:,} steps",
        )
    if (needed := least_deadline_ms(problem, settings)) > settings.deadline_ms:
        other = ", or the method lbfgs, which needs less" if settings.method == "ipopt" else ""
        raise ProblemError(
            "solver.deadline_ms",
            f"provided {settings.deadline_ms:g}, which is too short to solve {sizes} exactly: "
            f"expected at least {math.ceil(needed):,} and better ten times that{other}",
        )


def least_deadline_ms(problem: Problem, settings: Settings) -> float:
    """The shortest deadline with which an exact request is taken on."""
    count, drivers = len(problem.state.evaders), len(problem.state.drivers)
    work = (
        problem.timing.steps * blocks_for(count) * (min(settings.batch_size, count) + 2 * drivers)
    )
    newton = _ITERATIONS * _ipopt(problem, settings)[0] if settings.method == "ipopt" else 0.0
    return 1e3 * (_GRADIENTS * SECONDS_PER_WORK * work + newton)


def _ipopt(problem: Problem, settings: Settings) -> tuple[float, int]:
    count, shape = len(problem.state.evaders), problem.state.drivers.shape
    return iteration_effort(count, shape, problem.timing.steps, settings.batch_size - 1)
