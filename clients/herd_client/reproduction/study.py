"""Beyond the paper: this controller, the paper's algorithm and a tuned heuristic, side by side."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from statistics import fmean, median, stdev

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution

from herd_client.reproduction import figures, paper
from herd_client.reproduction.heuristic import BOUNDS, Heuristic
from herd_client.reproduction.report import Effort, Report, Row
from herd_client.reproduction.runs import Loop, Run, close, replay
from herd_client.reproduction.workers import Workers
from herd_solver import Control, rollout

Array = NDArray[np.float64]

MAX_SPEED, DURATION, TAU = 2.0, 6.0, 0.5
ARRIVED = 0.15
_GLANCE = 5
"""The steps between the heuristic's looks at the herd."""

_TUNING_SEEDS = range(1000, 1004)


def follow(heuristic: Heuristic, seed: int) -> Run:
    state, noise, applied = paper.START, np.random.default_rng(seed), []
    for _ in range(round(DURATION / paper.DT / _GLANCE)):
        u = heuristic.velocities(state, paper.TARGET, MAX_SPEED, _GLANCE * paper.DT)
        applied.append(np.tile(u, (_GLANCE, 1, 1)))
        state = rollout(state, Control(0.0, paper.DT, applied[-1]), noise=paper.NOISE, seed=noise)
    return replay(Control(0.0, paper.DT, np.concatenate(applied)), paper.NOISE, seed)


def _tuning_cost(values: Array) -> float:
    return fmean(follow(Heuristic(*values), seed).cost for seed in _TUNING_SEEDS)


def tune(workers: Workers, generations: int) -> tuple[Heuristic, int]:
    """The best heuristic on paths of noise that the comparison never uses, and the number tried."""

    def generation(function: Callable[[Array], float], candidates: Iterable[Array]) -> list[float]:
        return workers.map(
            f"Tuning, round {next(rounds)} of {generations + 1}", function, candidates
        )

    rounds, options = count(1), {"popsize": 4, "tol": 0, "polish": False, "updating": "deferred"}
    bounds = list(zip(*BOUNDS, strict=True))
    found = differential_evolution(
        _tuning_cost, bounds, maxiter=generations, seed=0, workers=generation, **options
    )
    return Heuristic(*found.x.tolist()), found.nfev


def write(report: Report, workers: Workers, effort: Effort) -> None:
    heuristic, tried = tune(workers, effort.generations)
    seeds = range(effort.paths)
    loop = partial(
        Loop, 2, tau=TAU, length=3.0, noise=paper.NOISE, duration=DURATION, max_speed=MAX_SPEED
    )
    runs = {
        "herd-mpc": workers.map("herd-mpc", close, (loop(n, method="ipopt") for n in seeds)),
        "the paper's algorithm": workers.map("The paper's algorithm", close, map(loop, seeds)),
        "collect and drive": workers.map("Collect and drive", partial(follow, heuristic), seeds),
    }
    tuned = ", ".join(f"{name} {value:.2f}" for name, value in heuristic._asdict().items())
    report.say(
        "## Beyond the paper: three controllers",
        f"The paper's start, until t = {DURATION:g}, with σ = {paper.NOISE} and a top speed of "
        f"{MAX_SPEED:g}, on the same {len(seeds)} paths of noise. Both predictive controllers have "
        f"τ = {TAU}, horizon 3 and P = 2. herd-mpc runs its default method with no guess. The "
        "paper's algorithm is `gd` from the paper's guess, projected onto the speed limit.",
        "The heuristic follows Strömbom et al. (2014), with a fan, a swerve and a look-ahead "
        "added so that it can brake a herd without friction. It sees the herd every "
        f"{_GLANCE * paper.DT:g}. Differential evolution tried {tried} settings for the least cost "
        f"on {len(_TUNING_SEEDS)} other paths, and chose {tuned}.",
        f"The herd arrives when its centre first comes within {ARRIVED} of the target. A run "
        "succeeds if the centre is that close throughout its last unit of time.",
    )
    report.table("study", [_score(name, results) for name, results in runs.items()])
    report.data(
        "study-runs",
        [
            {"controller": name, "seed": seed, "cost": run.cost, "arrival": _arrival(run)}
            for name, results in runs.items()
            for seed, run in zip(seeds, results, strict=True)
        ],
    )
    curves = {
        name: np.array([_distances(run) for run in results]) for name, results in runs.items()
    }
    picture = figures.bands(runs["herd-mpc"][0].trajectory.times, {"centre to target": curves}, 0.8)
    report.figure("study", "The distance from the herd's centre to the target", picture)


def _score(name: str, runs: list[Run]) -> Row:
    costs, last = [run.cost for run in runs], round(1 / paper.DT)
    return {
        "controller": name,
        "mean cost": fmean(costs),
        "standard error": stdev(costs) / len(costs) ** 0.5,
        "median time to arrive": median(map(_arrival, runs)),
        "success rate": f"{fmean(_distances(run)[-last:].max() < ARRIVED for run in runs):.0%}",
    }


def _distances(run: Run) -> Array:
    result: Array = np.linalg.norm(run.trajectory.evaders.mean(axis=1) - paper.TARGET, axis=-1)
    return result


def _arrival(run: Run) -> float:
    return float(run.trajectory.times[_distances(run) < ARRIVED].min(initial=np.inf))
