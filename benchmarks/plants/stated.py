"""The paper's J on given batches, and its gradient, in plain NumPy with a hand-written adjoint.

This shares no code with the solver. It has only the paper's forces and a target that stands still.
"""

import numpy as np


def together(batches, size):
    """Steps × N × N: whether two evaders share a batch, from each step's order of the evaders."""
    orders = np.asarray(batches)
    count = orders.shape[1]
    runs = np.arange(count) // size
    if count % size == 1 and count > size:  # One that is left over joins the last batch.
        runs[-1] -= 1
    batch = runs[np.argsort(orders, axis=1)]
    return (batch[:, :, None] == batch[:, None]) & ~np.eye(count, dtype=bool)


def cost_and_gradient(problem, velocities, batches, size):
    model, weights, dt = problem.model, problem.cost, problem.horizon.dt
    target, (x, v, y) = problem.target.points[0], (getattr(problem.state, n) for n in _STATE)
    count, drivers, tape, total = len(x), len(y), [], 0.0
    spacing2 = 1 / (3 * np.sqrt(count)) if model.spacing is None else model.spacing**2
    for u, mates in zip(velocities, together(batches, size), strict=True):
        terms = (weights.herd, x - target), (weights.effort, u), (weights.driver, y - target)
        total += dt * sum(weight * (miss**2).sum(-1).mean() for weight, miss in terms)
        share = (mates / mates.sum(axis=1, keepdims=True))[..., None]
        r, d = x[None] - x[:, None], y[None] - x[:, None]
        s = (r**2).sum(-1, keepdims=True) + model.softening**2 + np.eye(count)[..., None]
        g = model.cohesion * (1 - spacing2 / s)
        f = model.repulsion * np.exp(-(d**2).sum(-1, keepdims=True) / model.repulsion_range**2)
        tape.append((x, y, share, r, d, g, model.cohesion * spacing2 / s**2, f))
        pairs = (share * (model.alignment * (v[None] - v[:, None]) + g * r)).sum(axis=1)
        x, v, y = x + dt * v, v + dt * (pairs - (f * d).mean(axis=1)), y + dt * u

    by_x, by_v, by_y, gradient = 0 * x, 0 * v, 0 * y, np.empty_like(velocities)
    for n, (x, y, share, r, d, g, slope, f) in reversed(list(enumerate(tape))):
        gradient[n] = dt * (by_y + 2 * weights.effort / drivers * velocities[n])
        kick = dt * by_v[:, None]
        by_r = share * (g * kick + 2 * slope * (kick * r).sum(-1, keepdims=True) * r)
        by_w = share * model.alignment * kick
        radial = 2 * (kick * d).sum(-1, keepdims=True) * d / model.repulsion_range**2
        by_d = -f * (kick - radial) / drivers
        by_v = by_v + dt * by_x + by_w.sum(axis=0) - by_w.sum(axis=1)
        by_x = by_x + by_r.sum(axis=0) - by_r.sum(axis=1) - by_d.sum(axis=1)
        by_x += 2 * dt * weights.herd / count * (x - target)
        by_y = by_y + by_d.sum(axis=0) + 2 * dt * weights.driver / drivers * (y - target)
    return total, gradient


_STATE = "evaders", "velocities", "drivers"
