"""The terms that follow from the model and the target.

Caution and the soft start are added in `planning/setup.py`, the terminal terms in
`routes/route.py`, the rendezvous in `multistart/search.py`, and the strides in
`planning/ipopt_start.py`.
"""

from dataclasses import replace

from herd_solver.horizon.discrete import Discrete
from herd_solver.problem.target import Target
from herd_solver.shaping.blur import blurred
from herd_solver.shaping.gathering import Gathering
from herd_solver.shaping.inset import aiming_inside
from herd_solver.shaping.stragglers import weighting_stragglers
from herd_solver.terms.costs import Miss


def shaped_for_the_loop(problem: Discrete, targets: list[Target], tau: float) -> Discrete:
    """The same problem, if its target is a point and its herd does not wander."""
    if any(problem[Miss].goals.regions):
        problem = problem.with_terms(aiming_inside(problem[Miss], targets, problem.units))
    if problem.job.blur:
        problem = replace(problem, forces=blurred(problem, tau))
    if problem.job.gathering:
        problem = replace(problem, forces=problem.forces.with_alarm())
        problem = problem.with_terms(Gathering.of(problem))
    if problem.job.stragglers:
        problem = problem.with_terms(weighting_stragglers(problem))
    return problem
