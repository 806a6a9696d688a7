"""Beyond the paper: the errors that random batches cause, against `dt` and the batch size."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_client.reproduction import figures, paper
from herd_client.reproduction.report import Effort, Report, Row
from herd_client.reproduction.sweep import Sweep
from herd_client.reproduction.workers import Workers
from herd_solver import Control, Horizon, Problem, Settings, Solution, Status, cost_of, solve, trace

Array = NDArray[np.float64]

TIME_STEPS = (0.04, 0.02, 0.01, 0.005, 0.0025)
_SWEPT_SIZES = (2, 4)
"""The batch sizes that are tried at every time step. The others are tried at the paper's."""

_POWERS = {"state error": 0.5, "control error": 0.5, "excess cost": 1.0}
"""The power of dt · `variance` with which each error is compared, in the order of `Errors`."""

_BAND = 0.8
"""The share of the seeds that the figure's bars cover."""


class Case(NamedTuple):
    """One schedule of batches. It is a job for a worker."""

    optimum: Control
    """The full model's optimum, which also gives the time step."""
    batch_size: int
    seed: int


class Errors(NamedTuple):
    """How far one schedule of batches leads from the full model."""

    state: float
    """The RMS distance, over evaders and time, between the models under the full one's optimum."""
    control: float
    """The relative L2 distance from the batches' optimum to the full model's, or to its mirror."""
    cost: float
    """How much more the batches' optimum costs on the full model, as a share of the least cost."""
    converged: bool


Runs = Mapping[tuple[float, int], list[Errors]]
"""The errors of every seed, by time step and batch size."""


def variance(batch_size: int) -> float:
    """The factor to which the variance of a random batch's force is proportional."""
    return 1 / (batch_size - 1) - 1 / (paper.EVADERS - 1)


def full_optimum(dt: float) -> Control:
    """The full model's open-loop optimum at this time step."""
    solution = _solve(dt, paper.FULL, 0, None)
    if solution.status != Status.CONVERGED:
        raise RuntimeError(f"The full model was not solved at dt = {dt:g}: {solution.status}")
    return solution.plan


def mirrored(control: Control) -> Control:
    """The control reflected in the diagonal, with the two drivers swapped.

    The paper's case is symmetric about that line, so this costs the same on the full model.
    """
    return Control(0.0, control.dt, control.velocities[:, ::-1, ::-1])


def measure(case: Case) -> Errors:
    """The errors of one schedule. Its descent starts at the full optimum, to stay near it."""
    optimum, size, seed = case
    solution = _solve(optimum.dt, size, seed, optimum)
    truth = trace(paper.START, optimum)
    gaps = trace(paper.START, optimum, batch_size=size, seed=seed).evaders - truth.evaders
    distance = min(
        float(np.linalg.norm(solution.plan.velocities - twin.velocities))
        for twin in (optimum, mirrored(optimum))
    )
    cost = cost_of(trace(paper.START, solution.plan), paper.TARGET)
    return Errors(
        state=float(np.sqrt((gaps**2).sum(axis=-1).mean())),
        control=float(distance / np.linalg.norm(optimum.velocities)),
        cost=cost / cost_of(truth, paper.TARGET) - 1,
        converged=solution.status == Status.CONVERGED,
    )


def _solve(dt: float, batch_size: int, seed: int, start: Control | None) -> Solution:
    problem = Problem(paper.START, paper.TARGET, Horizon(paper.DURATION, paper.DURATION, dt))
    settings = Settings("lbfgs", batch_size, seed, deadline_ms=1e9, exact=True)
    return solve(problem, settings, warm_start=start)


def write(report: Report, workers: Workers, effort: Effort) -> None:
    optima = workers.map("Optima of the full model", full_optimum, TIME_STEPS)
    cases = [
        Case(optimum, size, seed)
        for optimum in optima
        for size in (paper.BATCH_SIZES if optimum.dt == paper.DT else _SWEPT_SIZES)
        for seed in range(effort.schedules)
    ]
    results = workers.map("Errors against dt and P", measure, cases)
    runs: dict[tuple[float, int], list[Errors]] = {}
    for case, errors in zip(cases, results, strict=True):
        runs.setdefault((case.optimum.dt, case.batch_size), []).append(errors)
    _describe(report, runs, optima, effort.schedules)


def _describe(report: Report, runs: Runs, optima: list[Control], seeds: int) -> None:
    converged = [errors.converged for results in runs.values() for errors in results]
    report.say(
        "## Beyond the paper: the errors of random batches",
        "The paper leaves the error analysis of its method open. This section measures the part "
        f"that the batches cause, on its open-loop problem with N = {paper.EVADERS} and "
        f"T = {paper.DURATION:g}. Every optimum is an exact solve by L-BFGS, and each is compared "
        "with the full model's at the same `dt`, so the error of the Euler steps is left out. The "
        "descent on batches starts from the full model's optimum, so that it finds a minimum "
        f"nearby. Of these {len(converged)} descents, {sum(converged)} converged.",
        "- The **state error** is the RMS distance, over evaders and time, between the batched "
        "and the full model, both under the full model's optimum.\n"
        "- The **control error** is the L2 distance between the optimum on batches and the full "
        "model's, relative to the norm of the latter. The problem is symmetric about the diagonal, "
        "so the mirror image of an optimum is one too, and the nearer of the two counts.\n"
        "- The **excess cost** is how much more the optimum on batches costs on the full model, "
        "as a share of the cost of that model's own optimum.",
        "For smooth forces, the state error is known to be of the order of √(dt v), with "
        "v = 1/(P − 1) − 1/(N − 1). That is a slope of 0.5 against both `dt` and v. The control "
        "would have the same slope if it answered the state's error linearly, and the cost, which "
        "is quadratic about its minimum, would have 1. But g is singular and is not softened "
        "here, so one close pair can make an outlier. The slopes are therefore fitted to the "
        f"medians of {seeds} seeds, and their intervals come from resampling the seeds.",
    )
    panels = {name: _sweeps(runs, index) for index, name in enumerate(_POWERS)}
    picture = figures.rates(panels, _POWERS, _BAND)
    report.figure("errors", "The errors of random batches against dt and P", picture)
    rows = [_rate(name, sweep) for name, sweeps in panels.items() for sweep in sweeps]
    report.table("errors", rows)
    inside, steeper = (
        sum(row["found"] == verdict for row in rows) for verdict in ("consistent", "steeper")
    )
    coarse, fine = (
        f"{np.linalg.norm(optimum.velocities, axis=-1).max():.0f} at dt = {optimum.dt:g}"
        for optimum in (optima[0], optima[-1])
    )
    report.say(
        f"Of the {len(rows)} slopes, {inside} have the expected one within their interval, "
        f"{steeper} are steeper and {len(rows) - inside - steeper} are shallower. Those against "
        "`dt` also reflect that the full model's optimum changes with the step: its top speed is "
        f"{coarse}, and {fine}. All of them describe this one problem over these ranges, and "
        "prove no rate in the limit."
    )
    columns = ["dt", "P", "seed", *_POWERS, "converged"]
    report.data(
        "errors-runs",
        [
            dict(zip(columns, (dt, size, seed, *errors), strict=True))
            for (dt, size), results in runs.items()
            for seed, errors in enumerate(results)
        ],
    )


def _sweeps(runs: Runs, index: int) -> list[Sweep]:
    """One error against `dt` at each swept batch size, and against v at the paper's `dt`."""

    def values(points: list[tuple[float, int]]) -> Array:
        return np.array([[errors[index] for errors in runs[point]] for point in points]).T

    steps = {f"{dt:g}": dt for dt in TIME_STEPS}
    sizes = {paper.name(size): variance(size) for size in paper.BATCH_SIZES}
    return [
        *(
            Sweep("dt", paper.name(size), steps, values([(dt, size) for dt in TIME_STEPS]))
            for size in _SWEPT_SIZES
        ),
        Sweep(
            "v = 1/(P − 1) − 1/(N − 1)",
            f"dt = {paper.DT:g}",
            sizes,
            values([(paper.DT, size) for size in paper.BATCH_SIZES]),
        ),
    ]


def _rate(name: str, sweep: Sweep) -> Row:
    expected, (fitted, low, high) = _POWERS[name], sweep.slope()
    return {
        "error": name,
        "against": sweep.variable,
        "at": sweep.fixed,
        "slope": f"{fitted:.3f}",
        "95 % interval": f"{low:.3f} to {high:.3f}",
        "expected": expected,
        "found": "steeper" if low > expected else "shallower" if high < expected else "consistent",
        "worst seed / median": f"{(sweep.errors / np.median(sweep.errors, axis=0)).max():.1f}",
    }
