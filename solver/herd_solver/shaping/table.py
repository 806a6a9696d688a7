"""The terms that follow from the model and the target.

Caution and the soft start are added in `planning/setup.py`, the terminal terms in
`routes/route.py`, and the rendezvous in `multistart/search.py`.
"""

from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.target import Target
from herd_solver.shaping.blur import blurred
from herd_solver.shaping.gathering import gathering
from herd_solver.shaping.inset import aiming_inside
from herd_solver.shaping.stragglers import weighting_stragglers


def shaped_for_the_loop(problem: Discrete, target: Target, tau: float) -> Discrete:
    """The same problem, if its target is a point and its herd does not wander."""
    if problem.region.depth:
        problem = aiming_inside(problem, target)
    if problem.job.blur:
        problem = blurred(problem, tau)
    if problem.job.gathering:
        problem = gathering(problem)
    if problem.job.stragglers:
        problem = weighting_stragglers(problem)
    return problem
