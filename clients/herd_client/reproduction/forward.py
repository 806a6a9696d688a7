"""How well random batches follow the full model: Figures 1 to 3, and Table 1."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_client.reproduction import figures, paper
from herd_client.reproduction.report import Effort, Report, Row
from herd_client.reproduction.workers import Workers
from herd_solver import rollout, trace
from herd_solver.core.dynamics.batches import partners

Array = NDArray[np.float64]

_DURATION = 10.0
_WATCHED = 5
"""The evader that starts at (−0.2, 0.2)."""


class Runs(NamedTuple):
    """The rollouts at one batch size. The first axis of each array is the run."""

    position_errors: Array
    velocity_errors: Array
    watched: Array
    ends: Array


def batched_runs(count: int, batch_size: int) -> Runs:
    """Roll out `count` times. An error is the RMS over evaders of the gap to the full model."""
    control = paper.guess(_DURATION)
    truth, results = trace(paper.START, control), []
    for seed in range(count):
        run = trace(paper.START, control, batch_size=batch_size, seed=seed)
        misses = run.evaders - truth.evaders, run.velocities - truth.velocities
        errors = (np.sqrt((miss**2).sum(axis=-1).mean(axis=-1)) for miss in misses)
        results.append((*errors, run.evaders[:401, _WATCHED].copy(), run.evaders[-1].copy()))
    return Runs(*map(np.array, zip(*results, strict=True)))


def write(report: Report, workers: Workers, effort: Effort) -> None:
    report.say("## Random batches against the full model")
    n, i, k, _ = partners(paper.EVADERS, 2, 0, 400)
    tables = np.zeros((400, paper.EVADERS, paper.EVADERS))
    tables[n, i, k] = 1
    report.figure("figure1", "Figure 1: who feels whom, for P = 2", figures.adjacency(tables))

    results = workers.map(
        "Forward errors", partial(batched_runs, effort.rollouts), paper.BATCH_SIZES
    )
    runs = dict(zip(paper.BATCH_SIZES, results, strict=True))
    truth = trace(paper.START, paper.guess(_DURATION))
    watched = runs[2].watched
    radii = 1.73 * np.sqrt(watched.var(axis=0).sum(axis=-1))
    picture = figures.spread(
        watched.mean(axis=0), radii, truth.evaders[:401, _WATCHED], runs[2].ends, truth.evaders[-1]
    )
    report.figure("figure2", "Figure 2: one evader's spread, and the final positions", picture)
    panels = {
        "RMS position error": {paper.name(p): run.position_errors for p, run in runs.items()},
        "RMS velocity error": {paper.name(p): run.velocity_errors for p, run in runs.items()},
    }
    caption = f"Figure 3: errors over {effort.rollouts} runs"
    report.figure("figure3", caption, figures.bands(truth.times, panels, 0.95))
    medians = {
        f"{title}, {label}": np.median(errors, axis=0)
        for title, curves in panels.items()
        for label, errors in curves.items()
    }
    every = range(0, len(truth.times), 10)
    report.data(
        "figure3", [{"time": truth.times[n]} | {k: m[n] for k, m in medians.items()} for n in every]
    )

    rows = _timings()
    report.say("### Table 1: one rollout until t = 10")
    report.table("table1", rows)
    report.say(
        "Interactions are by the paper's formula, N d (1 + M d + P (d + 1)). Pairs are counted in "
        "a drawn schedule. Our time includes drawing the batches. It does not follow the "
        "interactions as the paper's does, because a random partner has to be fetched one number "
        "at a time, while the full model meets eight evaders at once.",
        "### The paper's claims",
    )
    report.table("claims", _claims(truth.times, runs, float(radii[-1]), rows))


def _timings() -> list[Row]:
    """The rows of Table 1, which are measured in this process while the workers are idle."""
    control, milliseconds = paper.guess(_DURATION), {}
    for size in paper.FORWARD:
        laps = []
        for seed in range(31):
            start = time.perf_counter()
            rollout(paper.START, control, batch_size=size, seed=seed)
            laps.append(time.perf_counter() - start)
        milliseconds[size] = 1e3 * float(np.median(laps))
    n, m, d = paper.EVADERS, paper.DRIVERS, paper.DIMENSION
    return [
        {
            "model": paper.name(size),
            "ms": milliseconds[size],
            "printed ms": printed_ms,
            "ratio to P = 2": milliseconds[size] / milliseconds[2],
            "printed ratio": printed_ms / paper.FORWARD[2][0],
            "interactions": n * d * (1 + m * d + size * (d + 1)),
            "printed interactions": printed_count,
            "pairs": len(partners(n, size, 0, 1)[0]),
        }
        for size, (printed_ms, printed_count) in paper.FORWARD.items()
    ]


def _claims(times: Array, runs: dict[int, Runs], radius: float, timings: list[Row]) -> list[Row]:
    def claim(text: str, found: str, holds: bool) -> Row:
        return {"claim": text, "found": found, "holds": "yes" if holds else "no"}

    late = times >= 1
    t = times[late]
    two, four = (np.median(runs[size].position_errors, axis=0)[late] for size in (2, 4))
    speed = np.median(runs[2].velocity_errors, axis=0)
    power = np.polyfit(np.log(t), np.log(two), 1)[0]
    early, later = (np.polyfit(t[part], two[part], 1)[0] for part in (t <= 5.5, t > 5.5))
    drop, drop_squared = (1 - (four**n).mean() / (two**n).mean() for n in (1, 2))
    agreeing = sum(row["interactions"] == row["printed interactions"] for row in timings)
    early_top, late_top = speed[times <= 5].max(), speed[times > 5].max()
    return [
        claim(
            "The interaction counts",
            f"{agreeing} of {len(timings)} agree",
            agreeing == len(timings),
        ),
        claim(
            "Position error grows linearly, not exponentially",
            f"for P = 2 from t = 1, as t^{power:.2f}: by {early:.3f} a unit of time until t = 5.5, "
            f"and by {later:.3f} after",
            abs(power - 1) < 0.2 and later < 1.2 * early,
        ),
        claim(
            "Velocity error stays bounded",
            f"at most {early_top:.3f} until t = 5, and {late_top:.3f} after",
            late_top < 1.2 * early_top,
        ),
        claim(
            "About 62 % less position error from P = 2 to P = 4",
            f"{drop:.0%} less RMS error from t = 1, and {drop_squared:.0%} less in its square",
            abs(drop - 0.62) < 0.07,
        ),
        claim(
            "One evader's 95 % radius is about 0.1 at t = 4",
            f"{radius:.3f}",
            abs(radius - 0.1) < 0.03,
        ),
    ]
