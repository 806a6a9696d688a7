"""The plan for a team of which some search: theirs and the herders', made safe together."""

from dataclasses import dataclass, replace

import numpy as np

from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.estimation.actuation import Mask
from herd_solver.estimation.estimate import Estimate
from herd_solver.estimation.fleet import Fleet
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.planner.giving_way import giving_way
from herd_solver.planner.setup import Setup
from herd_solver.problem.checks import Array
from herd_solver.problem.parameters import Cost
from herd_solver.problem.settings import Method
from herd_solver.problem.solution import Status
from herd_solver.problem.target import Target
from herd_solver.safety.distance import DistanceCheck


@dataclass(frozen=True, eq=False)
class WholeTeam:
    fleet: Fleet
    evaluator: Evaluator
    courses: dict[int, Array]
    herders: Mask
    distance_check: DistanceCheck | None = None

    @classmethod
    def of(cls, estimate: Estimate, setup: Setup, courses: dict[int, Array]) -> "WholeTeam":
        stated, herders = setup.stated, np.ones(len(setup.stated.drivers), bool)
        herders[[*courses]] = False
        if len(estimate.known.problem.state.evaders):
            evaluator = Evaluator(stated, setup.shaped)
            return cls(estimate.fleet, evaluator, courses, herders, setup.distance_check)
        terms = {kind: t for kind, t in stated.terms.items() if not isinstance(t, EvaderLimit)}
        stated = replace(stated, terms=terms)
        return cls(estimate.fleet, Evaluator(stated, stated), courses, herders & False)

    def standing(self, method: Method) -> Attempt:
        """In the place of the herders' attempt, where there are none."""
        return Attempt(self.evaluator(self.evaluator.stated.still), method, Status.CONVERGED, {})

    def joined(self, attempt: Attempt, herding: Evaluator) -> Attempt:
        """`attempt` is the herders', and has been judged by theirs."""
        whole = self.evaluator.stated
        velocities = np.zeros((whole.grid.steps, *whole.drivers.shape))
        if self.herders.any():
            velocities[:, self.herders] = attempt.plan.velocities * herding.stated.units.speed
        for j, course in self.courses.items():
            velocities[:, j] = course
        path = whole.grid.path(whole.drivers, velocities / whole.units.speed)
        attempt = replace(attempt, plan=self.evaluator(path))
        return giving_way(attempt, self.distance_check, self.evaluator, self.fleet.alive)


def with_a_stand_in(estimate: Estimate) -> Estimate:
    """A horizon problem needs an evader. Where none is known, one that costs nothing stands in."""
    problem = estimate.problem
    if len((state := problem.state).evaders):
        return estimate
    point = problem.target.at(state.time)
    state = replace(state, evaders=point[None], velocities=0 * point[None], ids=None)
    cost = Cost(0.0, problem.effort, 0.0)
    problem = replace(problem, state=state, target=Target.of(point), cost=cost)
    return replace(estimate, fleet=replace(estimate.fleet, problem=problem))
