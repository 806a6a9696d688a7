"""optax's whole L-BFGS loop under one `jit`, stopped at the first iterate that is good enough."""

import math
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from benchmarks.case import GOOD_ENOUGH, GUESS, STEPS, full_cost, pairs, paper
from benchmarks.peers import in_jax
from benchmarks.report import Result, typical_seconds

_MOST_ITERATIONS = 1000


def optax_lbfgs(seed: int, unroll: int, *, tricks: bool) -> Result:
    """With `tricks`, on two of ours: half of the steps, and 16 representatives.

    The count of iterations is found first, off the clock, so the stopping rule is perfect and free.
    """
    state, stride = paper().state, 2 if tricks else 1
    x = state.evaders
    if tricks:
        x = paper(16).state.evaders
        x = x * state.evaders.std() / x.std()
    fixed = tuple(map(jnp.asarray, (x.T, state.drivers, pairs(seed, len(x), STEPS // stride))))
    run, begin = _compiled(unroll, stride, len(state.evaders)), jnp.asarray(GUESS[::stride])
    first = now = begin, optax.lbfgs().init(begin)
    best = math.inf
    for count in range(1, _MOST_ITERATIONS + 1):
        now = run(now, 1, fixed)
        best = min(best, full_cost(np.repeat(now[0], stride, axis=0)))
        if best <= GOOD_ENOUGH or count == _MOST_ITERATIONS:
            break
    seconds = typical_seconds(lambda: np.asarray(run(first, count, fixed)[0]), 0.2)
    return Result(seconds if best <= GOOD_ENOUGH else math.inf, best, seconds)


@cache
def _compiled(unroll: int, stride: int, population: int) -> Any:
    method = optax.lbfgs()

    def run(start: Any, iterations: int, fixed: Any) -> Any:
        def cost(u: Any) -> Any:
            return in_jax.cost(u, *fixed, population=population, stride=stride, unroll=unroll)

        def iterate(_: int, carry: Any) -> Any:
            u, memory = carry
            value, slope = optax.value_and_grad_from_state(cost)(u, state=memory)
            step, memory = method.update(slope, memory, u, value=value, grad=slope, value_fn=cost)
            return u + step, memory

        return jax.lax.fori_loop(0, iterations, iterate, start)

    return jax.jit(run)
