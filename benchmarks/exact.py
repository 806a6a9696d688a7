"""Exact answers, long horizons and the predictions for large herds, against independent truth.

python -m benchmarks.exact
"""

import time
from itertools import product

import numpy as np

from benchmarks.plants.formations import square
from benchmarks.plants.stated import cost_and_gradient
from herd_solver import (
    Control,
    Controller,
    Horizon,
    Model,
    Problem,
    Settings,
    State,
    cost_of,
    rollout,
    solve,
    trace,
    warm_up,
)

TARGETS = (0.5, 0.5), (2, 2), (-1, 0.5), (0.8, -0.4), (1.2, 0.3)
SEEDS = range(10)
PATIENT = 60_000
MODELS = {"the paper's": Model(), "loose": Model(cohesion=0, friction=1)}


def exact_answers():
    """Odd seeds give a schedule of their own, and even ones take the solver's."""
    print("evaders  batch  by IPOPT  worst gradient  worst cost error  median seconds")
    for side, size in product((3, 4, 6), (2, 3, 4)):
        gradients, errors, seconds = [], [], []
        for seed in SEEDS:
            random, state = np.random.default_rng(seed), State(square(side), -np.eye(2))
            problem = Problem(state, TARGETS[seed % len(TARGETS)], Horizon(4, 4, 0.01))
            own = [random.permutation(side**2) for _ in range(400)] if seed % 2 else None
            settings = Settings("ipopt", size, seed, PATIENT, exact=True, batches=own)
            start = time.process_time()
            answer = solve(problem, settings)
            seconds.append(time.process_time() - start)
            if answer.method == "ipopt":
                u = answer.plan.velocities
                cost, gradient = cost_and_gradient(problem, u, answer.batches, size)
                gradients.append(np.abs(gradient).max())
                errors.append(abs(cost - answer.batch_cost))
        worst = f"{max(gradients, default=0):14.1e}  {max(errors, default=0):16.1e}"
        share, median = f"{len(errors)}/{len(SEEDS)}", np.median(seconds)
        print(f"{side**2:7}  {size:5}  {share:>8}  {worst}  {median:14.2f}", flush=True)


def long_horizon():
    """The sizes are those of the paper's introduction, which does not give the start."""
    start, target = State(square(4), [(-1, 0), (0, -1), (1, 0), (0, 1)]), (0.5, 0.5)
    settings, seconds = Settings(deadline_ms=PATIENT), {}
    for length in 4, 10, 16, 40:
        before = time.process_time()
        answer = solve(Problem(start, target, Horizon(length, length)), settings)
        seconds[length] = time.process_time() - before
        ratio = seconds[length] / seconds[4]
        print(
            f"T = {length}: {answer.predicted_cost:.4f} by {answer.method}, in {ratio:.1f} × T = 4"
        )

    controller, state, applied = Controller(target, Horizon(tau=1), settings=settings), start, []
    for _ in range(40):
        control = controller.step(state).control
        state, applied = rollout(state, control), [*applied, *control.velocities]
    loop = cost_of(trace(start, Control(0, 0.01, applied)), target)
    ratio = answer.predicted_cost / loop
    print(f"The loop with τ = 1 costs {loop:.4f}. T = 40 costs {ratio:.3f} of that.")


def large_herds():
    """The error of `predicted_cost`, against the plan's cost on the full model."""
    for count, (name, model) in product((1000, 2500, 6000), MODELS.items()):
        state = State(np.random.default_rng(count).uniform(-0.3, 0.3, (count, 2)), -np.eye(2))
        answer = solve(Problem(state, TARGETS[0], model=model), Settings("lbfgs"))
        error = answer.predicted_cost / cost_of(trace(state, answer.plan, model), TARGETS[0]) - 1
        print(f"{count} evaders, {name}: {error:+.2%} on {answer.stats['prediction']}", flush=True)


if __name__ == "__main__":
    warm_up("ipopt", dimensions=[2])
    exact_answers()
    long_horizon()
    large_herds()
