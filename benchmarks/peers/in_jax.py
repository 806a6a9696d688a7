"""Cost and gradient as one compiled `scan`, with the batches as an argument."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.case import DT, Array, pairs
from benchmarks.peers import SOFTENING2
from herd_solver import Problem

jax.config.update("jax_enable_x64", True)


def cost_and_gradient(problem: Problem, seed: int, unroll: int) -> Callable[[Array], Any]:
    state, steps = problem.state, problem.horizon.steps
    fixed = tuple(
        map(jnp.asarray, (state.evaders.T, state.drivers, pairs(seed, len(state.evaders), steps)))
    )

    def evaluate(u: Array) -> tuple[float, Array]:
        value, gradient = _compiled(unroll, len(state.evaders))(u.reshape(steps, -1, 2), *fixed)
        return float(value), np.asarray(gradient).reshape(-1)

    return evaluate


@cache
def _compiled(unroll: int, population: int) -> Any:
    return jax.jit(
        jax.value_and_grad(partial(cost, population=population, stride=1, unroll=unroll))
    )


def cost(u: Any, x: Any, y: Any, partners: Any, population: int, stride: int, unroll: int) -> Any:
    """x is d × N, so that the long axis is the one that vectorises.

    A step spans `stride` of the paper's, with the weights of herd-mpc's own long steps.
    """
    spacing2, h = 1 / (3 * np.sqrt(population)), stride * DT
    ys, weights = y + h * (jnp.cumsum(u, axis=0) - u), np.full(len(u), h)
    weights[0] = (h + DT) / 2

    def step(carry: Any, given: Any) -> Any:
        (x, v), (y, k, weight) = carry, given
        r, w = (a.at[:, k].get(unique_indices=True, mode="promise_in_bounds") - a for a in carry)
        herd = w + 2 * (1 - spacing2 / (r[0] ** 2 + r[1] ** 2 + SOFTENING2)) * r
        r = y[:, :, None] - x
        pushed = (4 * jnp.exp(-8 * (r[:, :1] ** 2 + r[:, 1:] ** 2)) * r).mean(axis=0)
        later = v + weight * (herd - pushed)
        return (x + DT * v + (h - DT) * later if stride > 1 else x + DT * v, later), x

    _, xs = jax.lax.scan(step, (x, jnp.zeros_like(x)), (ys, partners, weights), unroll=unroll)
    drivers = 1e-4 * h * ((u**2).sum() + ((ys - 0.5) ** 2).sum()) / len(y)
    return weights @ ((xs - 0.5) ** 2).sum(axis=(1, 2)) / x.shape[1] + drivers
