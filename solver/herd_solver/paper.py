"""Ko and Zuazua's method, and nothing else, from the parts that every answer is made of.

    python -m herd_solver.paper

`solve` adds what real herds need: estimates, routes, first guesses, reductions, limits and a
deadline. None of that is here. Sections and algorithms are those of *Model predictive control with
random batch methods for a guiding problem*. The files named below are in `core/`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from herd_solver.core.clock import Clock
from herd_solver.core.dynamics.batches import of_window
from herd_solver.core.dynamics.rollout import rollout, trace
from herd_solver.core.geometry.units import Units
from herd_solver.core.methods.gd import gd
from herd_solver.core.methods.lbfgs import lbfgs
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.scores import cost_of
from herd_solver.core.terms.table import stated
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control
from herd_solver.problem.parameters import Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.state import State

Optimiser = Callable[[OptimalControlProblem, Array], Array]
"""A function that improves a path of the drivers for the problem of one window."""

_SIDE = np.linspace(-0.2, 0.2, 6)

CASE = Problem(
    State(evaders=[(x, y) for x in _SIDE for y in _SIDE], drivers=[(-1, 0), (0, -1)]),
    target=(0.5, 0.5),
    horizon=Horizon(tau=1.5, length=3, dt=0.01),
)
"""36 evaders at rest, and 2 drivers. `Model` and `Cost` have the paper's numbers as defaults."""

GUESS = Control(0, 0.01, np.tile([[0.2, 0.02], [0.02, 0.2]], (300, 1, 1)))


def on_random_batches(problem: Problem, batch_size: int, seed: int) -> OptimalControlProblem:
    """The problem of one window: minimise J, subject to the reduced dynamics.

    At each Euler step the herd is split at random into batches of P (`dynamics/batches.py`), and
    an evader feels only its own (`dynamics/motion.py`):

        v_i' = mean over its batch of [a (v_k − v_i) + g (x_k − x_i)] − mean_j f (y_j − x_i)
        J    = ∫ α₁ mean|x − x_f|² + α₂ mean|u|² + α₃ mean|y − x_f|² dt      (`terms/costs.py`)

    So a step costs O(N P), and not O(N²). The batches are drawn afresh for each window. Within it
    they stay fixed, which makes J an ordinary function of the control.
    """
    state = problem.state
    window = stated(problem, Units.callers(state.dimension), batch_size, seed, state.time)
    return replace(window, schedule=of_window(seed, state.time))


def by_adjoint_descent(problem: OptimalControlProblem, path: Array) -> Array:
    """The paper's optimiser: gradient descent with an adaptive step (`methods/gd.py`).

    One sweep forwards gives J, and one backwards through the same batches gives its gradient in
    every u at once (`dynamics/adjoint.py`).
    """
    return gd(Objective(problem), path, evaluations=100_000, clock=Clock()).path


def by_ipopt(problem: OptimalControlProblem, path: Array) -> Array:
    """The same problem as a sparse NLP, whose variables are the states too (`transcription/`).

    One of IPOPT's iterations costs hundreds of gradients, so gradients bring it near. The costates
    there are the multipliers of the Euler steps.
    """
    from herd_solver.core.methods.ipopt import ipopt  # Pyomo takes a second to import.
    from herd_solver.core.transcription.assembly import transcribe

    near = lbfgs(Objective(problem), path, tolerance=1e-11, evaluations=2000, clock=Clock()).path
    given = transcribe(problem, near)
    result = ipopt(given.nlp, Clock(), warm=True)
    if not result.converged:
        raise RuntimeError(result.message)
    return given.path(result.variables)


def guide(
    problem: Problem = CASE,
    guess: Control = GUESS,
    duration: float = 4.0,
    batch_size: int = 2,
    seed: int = 0,
    optimise: Optimiser = by_adjoint_descent,
) -> Control:
    """Model predictive control: the control that was applied to the true herd.

    Plan over the horizon on random batches, apply the first τ to the full model, and plan again
    from where that has led. So the batches' error has only τ in which to grow.
    """
    state, timing, plan, applied = problem.state, problem.timing, guess, []
    for left in range(timing.steps_in(duration), 0, -timing.control_steps):
        window = on_random_batches(replace(problem, state=state), batch_size, seed)
        rest = plan.window(state.time, timing.steps, timing.dt)  # Padded with zeros.
        path = optimise(window, window.grid.path(state.drivers, rest.velocities))
        plan = Control(state.time, timing.dt, window.grid.velocities(path))
        control = plan.head(min(timing.control_steps, left))
        state = rollout(state, control, problem.model)
        applied.append(control.velocities)
    return Control(problem.state.time, timing.dt, np.concatenate(applied))


def true_cost(control: Control, problem: Problem = CASE) -> float:
    """J on the full model."""
    return cost_of(trace(problem.state, control, problem.model), problem.target, problem.cost)


if __name__ == "__main__":
    for optimiser in by_adjoint_descent, by_ipopt:
        print(f"{optimiser.__name__}: {true_cost(guide(optimise=optimiser)):.4f}")
