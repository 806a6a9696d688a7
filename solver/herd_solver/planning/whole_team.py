"""The plan for a team of which some search: theirs and the herders', made safe together."""

from dataclasses import dataclass, replace

import numpy as np

from herd_solver.estimation.actuation import Mask
from herd_solver.estimation.estimate import Estimate
from herd_solver.estimation.fleet import Fleet
from herd_solver.planning.attempt import Attempt
from herd_solver.planning.giving_way import giving_way
from herd_solver.planning.prediction import Judge
from herd_solver.planning.setup import Setup
from herd_solver.problem.checks import Array
from herd_solver.problem.parameters import Cost
from herd_solver.problem.settings import Method
from herd_solver.problem.solution import Status
from herd_solver.problem.target import Target
from herd_solver.safety.distance import DistanceCheck
from herd_solver.terms.limit import EvaderLimit


@dataclass(frozen=True, eq=False)
class WholeTeam:
    fleet: Fleet
    judge: Judge
    courses: dict[int, Array]
    herders: Mask
    distance_check: DistanceCheck | None = None

    @classmethod
    def of(cls, estimate: Estimate, setup: Setup, courses: dict[int, Array]) -> "WholeTeam":
        stated, herders = setup.stated, np.ones(len(setup.stated.drivers), bool)
        herders[[*courses]] = False
        if len(estimate.known.problem.state.evaders):
            judge = Judge(stated, setup.shaped)
            return cls(estimate.fleet, judge, courses, herders, setup.distance_check)
        terms = {kind: t for kind, t in stated.terms.items() if not isinstance(t, EvaderLimit)}
        stated = replace(stated, terms=terms)
        return cls(estimate.fleet, Judge(stated, stated), courses, herders & False)

    def standing(self, method: Method) -> Attempt:
        """In the place of the herders' attempt, where there are none."""
        return Attempt(self.judge(self.judge.stated.still), method, Status.CONVERGED, {})

    def joined(self, attempt: Attempt, herding: Judge) -> Attempt:
        """`attempt` is the herders', and has been judged by theirs."""
        whole = self.judge.stated
        velocities = np.zeros((whole.grid.steps, *whole.drivers.shape))
        if self.herders.any():
            velocities[:, self.herders] = attempt.plan.velocities * herding.stated.units.speed
        for j, course in self.courses.items():
            velocities[:, j] = course
        path = whole.grid.path(whole.drivers, velocities / whole.units.speed)
        attempt = replace(attempt, plan=self.judge(path))
        return giving_way(attempt, self.distance_check, self.judge, self.fleet.alive)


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
