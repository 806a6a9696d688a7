"""The terms that follow from the model and the target.

Caution and the soft start are added in `planning/setup.py`, the terminal terms in
`routes/route.py`, the rendezvous in `multistart/search.py`, and the strides in
`planning/ipopt_start.py`.
"""

from dataclasses import replace

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Miss
from herd_solver.problem.target import Target
from herd_solver.tasks.shaping.blur import blurred
from herd_solver.tasks.shaping.gathering import Gathering
from herd_solver.tasks.shaping.inset import aiming_inside
from herd_solver.tasks.shaping.stragglers import weighting_stragglers


def shaped_for_the_loop(
    problem: OptimalControlProblem, targets: list[Target], tau: float
) -> OptimalControlProblem:
    """The same problem, if its target is a point and its herd does not wander."""
    if any(problem[Miss].goals.regions):
        problem = problem.with_terms(aiming_inside(problem[Miss], targets, problem.units))
    if problem.strategy.blur:
        problem = replace(problem, forces=blurred(problem, tau))
    if problem.strategy.gathering:
        problem = replace(problem, forces=problem.forces.with_alarm())
        problem = problem.with_terms(Gathering.of(problem))
    if problem.strategy.stragglers:
        problem = problem.with_terms(weighting_stragglers(problem))
    return problem
