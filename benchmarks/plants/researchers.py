"""Forces and costs that the model lacks. `module` is NumPy for the oracle, and Pyomo for us."""

import numpy as np


def forces_in(module):
    """One that is neither odd nor 0 at contact, one that depends on the course, and a current."""

    def current(x, v):
        return np.eye(len(x))[0] * (0.3 * module.tanh(2 * x[1]) - 0.2) - 0.4 * (v @ v) * v

    return {
        "mate": lambda r, w: (
            (r @ w) * r / (0.1 + r @ r) + 0.05 * module.cos(3 * r[0]) + 0.1 * w[0] * w
        ),
        "driver": lambda r, v: -3 * module.exp(-6 * (r @ r)) * (1 + module.tanh(3 * (r @ v))) * r,
        "alone": current,
    }


def costs_in(module):
    """A rough patch that is dear to run over, and a herd at rest in the end."""
    return {
        "running": lambda x, v: 3 * module.exp(-5 * ((x - 0.25) @ (x - 0.25))) * (v @ v),
        "terminal": lambda x, v: 2 * (v @ v) + 0.1 * x[0] * v[1],
    }
