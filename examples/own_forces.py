"""A force and a cost of your own. Write each as a formula: the derivatives are taken for you."""

import numpy as np
import pyomo.environ as pyo

from herd_solver import Controller, Cost, Laws, Model, State, rollout


def startle(r, v):
    """An evader that is heading for a driver, at r from it, turns away harder."""
    return -6 * pyo.exp(-8 * (r @ r)) * (1 + pyo.tanh(4 * (r @ v))) * r


def current(x, v):
    """A stream along y = 0.25 carries evaders west, and the water slows them."""
    return np.array([-0.3, 0]) * pyo.exp(-50 * (x[1] - 0.25) ** 2) - 0.5 * v


def haste(x, v):
    """Running tires them."""
    return 2 * (v @ v) ** 2


model = Model(laws=Laws(driver=startle, alone=current))
cost = Cost(running=haste, terminal=lambda x, v: v @ v)

side = np.linspace(-0.2, 0.2, 4)
state = State(evaders=[(x, y) for x in side for y in side], drivers=[(-1, 0), (0, -1)])
controller = Controller(target=(0.5, 0.5), model=model, cost=cost)
for _ in range(4):
    state = rollout(state, controller.step(state).control, model)

print("the herd's centre:", state.evaders.mean(axis=0))
