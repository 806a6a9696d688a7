"""A constraint and a cost term of your own, as Pyomo expressions."""

import numpy as np
import pyomo.environ as pyo

from herd_solver import Limits, Problem, Settings, State, solve, trace


def rules(m):
    # The two drones stay at least 0.3 apart. `Limits(separation=0.3)` would do the same.
    @m.Constraint(m.nodes)
    def apart(m, n):
        return sum((m.y[n, 0, c] - m.y[n, 1, c]) ** 2 for c in m.axes) >= 0.3**2

    # The herd should be at rest in the end.
    last = m.nodes.last()
    speeds = sum(m.share[i] * m.v[last, i, c] ** 2 for i in m.evaders for c in m.axes)
    m.settled = pyo.Objective(expr=10 * speeds)


side = np.linspace(-0.2, 0.2, 3)
state = State(evaders=[(x, y) for x in side for y in side], drivers=[(-1, 0), (0, -1)])
problem = Problem(state, target=(0.5, 0.5), limits=Limits(max_speed=2))
solution = solve(problem, Settings(deadline_ms=60_000), rules=rules)  # Rules take seconds.

motion = trace(state, solution.plan)
print(solution.status, "by", solution.method)
print("least gap:", np.linalg.norm(motion.drivers[:, 0] - motion.drivers[:, 1], axis=1).min())
print("final speed:", np.linalg.norm(motion.velocities[-1].mean(axis=0)))
