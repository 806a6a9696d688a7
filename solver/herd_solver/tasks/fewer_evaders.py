"""A few evaders in place of a large herd."""

from dataclasses import replace

import numpy as np

from herd_solver.core.dynamics.representatives import representatives
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Miss
from herd_solver.tasks.strategy import Strategy


def on_fewer_evaders(
    problem: OptimalControlProblem, strategy: Strategy, most: int
) -> OptimalControlProblem:
    """The problem on at most `most` evaders.

    A herd that holds together is replaced by representatives of its clusters. In any other herd,
    pushing a cluster's centre would move one of its evaders at best. There the planner follows
    single evaders, those far from the target and near a driver, and leaves the rest out.
    """
    herd = problem.herd
    if len(herd) <= most or strategy.representatives:
        return replace(problem, herd=representatives(herd, most))
    walk = np.full(len(herd), np.inf)
    for driver in problem.drivers:
        walk = np.minimum(walk, np.linalg.norm(herd.x - driver, axis=1))
    out = problem[Miss].goals.distances(herd, step=0)
    # A quarter are the farthest of all, or a straggler might never be thought of.
    worth = out - walk
    worth[np.argsort(-out)[: max(most // 4, 1)]] = np.inf
    return replace(problem, herd=herd[np.sort(np.argsort(-worth)[:most])])
