"""Wall time until the control is good enough, for herd-mpc and each peer."""

import math
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

from benchmarks.case import DT, GOOD_ENOUGH, GUESS, full_cost, paper
from benchmarks.peers import in_jax
from benchmarks.peers.in_optax import optax_lbfgs
from benchmarks.report import Result, typical_seconds
from herd_client import Client
from herd_solver import Control, Method, Settings


class Entry(NamedTuple):
    name: str
    results: list[Result]

    @property
    def seconds(self) -> float:
        return median(result.seconds for result in self.results)


def best_unroll() -> int:
    """The JAX peer gets whichever unrolling of its loop is fastest here."""
    calls = {n: in_jax.cost_and_gradient(paper(), 0, n) for n in (1, 2, 4, 8)}
    return min(calls, key=lambda n: typical_seconds(partial(calls[n], GUESS), 0.3))


def race(client: Client, unroll: int) -> list[Entry]:
    """They take turns, so that a busy spell on the machine slows all alike."""

    def served(method: Method, seed: int) -> Result:
        problem, settings = paper(), Settings(method, seed=seed, deadline_ms=6e4)
        ask = partial(client.solve, problem, settings, warm_start=Control(0, DT, GUESS))
        solution, spent = ask(), typical_seconds(ask, 0.2)
        cost = full_cost(solution.plan.velocities)
        counts = cost <= GOOD_ENOUGH and solution.method == method
        return Result(spent if counts else math.inf, cost, spent)

    contenders: dict[str, tuple[Callable[[int], Result], int]] = {
        "herd-mpc `lbfgs`": (partial(served, "lbfgs"), 15),
        "herd-mpc `ipopt`": (partial(served, "ipopt"), 15),
        "optax, with two of our tricks": (partial(optax_lbfgs, unroll=unroll, tricks=True), 15),
        "optax, on the full problem": (partial(optax_lbfgs, unroll=unroll, tricks=False), 5),
    }
    entries = [Entry(name, []) for name in contenders]
    for seed in range(15):
        for entry, (run, seeds) in zip(entries, contenders.values(), strict=True):
            entry.results.extend([run(seed)] if seed < seeds else [])
    return entries
