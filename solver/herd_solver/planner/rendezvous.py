"""A terminal cost that draws drivers towards evaders that are out of their reach."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.arrays import from_packs
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.measures import Square
from herd_solver.core.residuals.rows import Residual, Rows
from herd_solver.core.residuals.subjects import Of
from herd_solver.core.terms.costs import Effort
from herd_solver.problem.checks import Array
from herd_solver.problem.scales import FADED
from herd_solver.tasks.shaping.tracking import Tracking

_RENDEZVOUS_SHARE = 0.01
"""The most that drivers who cannot reach the herd may add to the cost, to get near it."""

_RESOLVE = 20.0
"""How many times its effort a driver is charged for not ending where its guess does."""


@dataclass(frozen=True, eq=False)
class Rendezvous(Term):
    """The cost of each driver's squared distance from its post at the end of the horizon."""

    name = "rendezvous"
    weight: float
    posts: Array
    drawn: NDArray[np.bool_] | bool = True
    """Which drivers the cost applies to."""

    def rows(self, problem: OptimalControlProblem) -> Iterator[Rows]:
        weights = np.append(np.zeros(problem.grid.steps), self.weight / len(self.posts))
        residual = Residual(Of.DRIVER, Square(), origin=self.posts)
        yield Rows(residual, weights, imposed=np.where(self.drawn, 0.0, np.inf))


def holding_course(problem: OptimalControlProblem, posts: Array) -> Rendezvous:
    """A rendezvous at `posts`, so that no driver saves effort by stopping short of a far evader."""
    return Rendezvous(_RESOLVE * problem[Effort].weight / problem.duration, posts)


def setting_out(problem: OptimalControlProblem, best: Array, posts: Array) -> Rendezvous | None:
    """A rendezvous for the drivers that even the `best` path brings nowhere near their own mobs."""
    gaps = np.linalg.norm(best[:, :, None] - problem.herd.x, axis=-1).min(axis=0)
    to_their_own = np.where(problem[Tracking].charges(problem), gaps, np.inf).min(axis=1)
    far = to_their_own > FADED * problem.reach
    return replace(holding_course(problem, posts), drawn=far) if far.any() else None


def getting_behind(
    objective: Objective, best: Array, cost: float, posts: Array
) -> Rendezvous | None:
    """A rendezvous at `posts`, if even the `best` path leaves a distant herd alone.

    Drivers that cannot get there within one horizon gain nothing by setting out, and so would
    never do so.
    """
    tiny, miss = objective.problem, objective.problem[Tracking]
    attention = miss.attention(tiny)

    def final_centre(path: Array) -> Array:
        objective.value(path)
        centre: Array = attention @ from_packs(objective.system.x[-1], len(tiny.herd))
        return centre

    far_away = tiny.still + 1e3 * (1 + np.abs(tiny.drivers).max())
    centre = final_centre(far_away)
    distance = float(np.linalg.norm(centre - attention @ miss.goals.points(tiny.herd)))
    moved = float(np.linalg.norm(final_centre(best) - centre))
    if not (moved < 0.05 * tiny.reach and distance > tiny.reach and miss.weight > 0):
        return None
    absence = float(((best[-1] - posts) ** 2).sum(axis=-1).mean())
    return Rendezvous(_RENDEZVOUS_SHARE * abs(cost) / max(absence, tiny.reach**2), posts)
