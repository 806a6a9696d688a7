"""The paper's method alone, and fresh batches for each window."""

import csv
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from benchmarks.plants import oracle
from herd_solver import Control, Controller, Horizon, Settings, paper, rollout, solve
from herd_solver.core.dynamics import batches

ROOT = Path(__file__).parents[2]


def reproduced():
    with (ROOT / "docs/reproduction/table3.csv").open(encoding="utf-8") as table:
        return next(float(row["cost"]) for row in csv.DictReader(table) if row["model"] == "P = 2")


@pytest.mark.parametrize(
    "optimise", [paper.by_adjoint_descent, pytest.param(paper.by_ipopt, marks=pytest.mark.slow)]
)
def test_it_has_the_cost_of_the_reproduction(optimise):
    control = paper.guide(optimise=optimise)
    cost = oracle.cost(replace(paper.CASE, horizon=Horizon(4, 4)), control.velocities)
    assert paper.true_cost(control) == pytest.approx(cost)
    assert cost == pytest.approx(reproduced(), rel=0.005)


def test_it_applies_the_first_tau_of_each_plan_and_plans_again_from_the_true_herd():
    orders = np.array([[[0.2, 0.02], [0.02, 0.2]], [[0.0, 0.3], [0.1, 0.0]], [[-0.1, 0], [0, 0.1]]])
    guesses = []

    def scripted(window, path):
        plan = np.tile(orders[len(guesses)], (300, 1, 1))
        guesses.append(window.grid.velocities(path))
        return window.grid.path(window.drivers, plan)

    with mock.patch.object(paper, "on_random_batches", wraps=paper.on_random_batches) as spy:
        applied = paper.guide(optimise=scripted).velocities
    np.testing.assert_allclose(applied, np.repeat(orders, [150, 150, 100], axis=0), atol=1e-9)

    starts = [call.args[0].state for call in spy.call_args_list]
    for start, steps in zip(starts[1:], (150, 300), strict=True):
        true = rollout(paper.CASE.state, Control(0, 0.01, applied[:steps]))
        assert start.time == pytest.approx(true.time)
        np.testing.assert_allclose(start.evaders, true.evaders, atol=1e-9)

    # Each guess is what is left of the last plan, padded with zeros.
    np.testing.assert_allclose(guesses[0], paper.GUESS.velocities, atol=1e-9)
    for guess, last in zip(guesses[1:], orders, strict=False):
        np.testing.assert_allclose(guess, np.repeat([last, 0 * last], 150, axis=0), atol=1e-9)


@pytest.mark.parametrize("memory", [None, {}])
def test_each_window_of_a_loop_has_batches_of_its_own_and_the_same_ones_again(memory):
    def loop():
        controller = Controller(paper.CASE.target, settings=Settings("lbfgs"), memory=memory)
        state, seeds = paper.CASE.state, []
        for _ in range(3):
            with mock.patch.object(batches.Batches, "empty", wraps=batches.Batches.empty) as spy:
                state = rollout(state, controller.step(state).control)
            [seed] = {call.args[2] for call in spy.call_args_list if call.args[1] == 2}
            seeds.append(seed)
        return [batches.partners(36, 2, seed, 1)[2] for seed in seeds], state.evaders

    solve(paper.CASE, Settings("lbfgs"))
    ((first, second, third), end), (_, again) = loop(), loop()
    assert min((first != second).mean(), (second != third).mean(), (first != third).mean()) > 0.7
    np.testing.assert_array_equal(end, again)
