"""Ask a running service for an exact answer, and check its optimality in plain NumPy."""

import sys

import httpx
import numpy as np

URL = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8000"
DT, TARGET, SIDE = 0.02, np.array([0.5, 0.5]), np.linspace(-0.2, 0.2, 4)
EVADERS, DRIVERS = np.array([(a, b) for a in SIDE for b in SIDE]), -np.eye(2)

request = {
    "state": {"evaders": EVADERS.tolist(), "drivers": DRIVERS.tolist()},
    "target": TARGET.tolist(),
    "horizon": {"tau": 2, "length": 2, "dt": DT},
    "solver": {"exact": True, "batch_size": 2},
}
answer = httpx.post(f"{URL}/v1/control", json=request, timeout=30).raise_for_status().json()


def cost(u):
    """J on the answer's batches, for steps × … × drivers × 2 velocities: many controls at once."""
    x, v, y, total = EVADERS, 0 * EVADERS, DRIVERS, 0
    for order, u_n in zip(np.array(answer["batches"]), u, strict=True):
        mate = np.empty_like(order)
        mate[order] = order.reshape(-1, 2)[:, ::-1].ravel()  # Each run of two is a pair.
        for weight, miss in (1, x - TARGET), (1e-4, u_n), (1e-4, y - TARGET):
            total = total + DT * weight * (miss**2).sum(-1).mean(-1)
        r, d = x[..., mate, :] - x, y[..., None, :, :] - x[..., None, :]
        g = 2 * (1 - 1 / (3 * np.sqrt(len(EVADERS)) * (r**2).sum(-1, keepdims=True)))
        f = 4 * np.exp(-8 * (d**2).sum(-1, keepdims=True))
        acceleration = v[..., mate, :] - v + g * r - (f * d).mean(-2)
        x, v, y = x + DT * v, v + DT * acceleration, y + DT * u_n
    return total


def slopes(u):
    """The derivative of J in every entry of u, by complex steps, which have no rounding error."""
    nudges = np.eye(u.size).reshape(u.size, *u.shape).swapaxes(0, 1)
    return cost(u[:, None] + 1e-30j * nudges).imag / 1e-30


u = np.array(answer["plan"]["velocities"])
gradient = slopes(u)
print(f"{answer['status']} by {answer['method']}, with approximations {answer['approximations']}")
print(f"J is {cost(u):.12f} here, and {answer['batch_cost']:.12f} in the answer.")
print(f"The largest entry of its gradient is {np.abs(gradient).max():.1e}.")
