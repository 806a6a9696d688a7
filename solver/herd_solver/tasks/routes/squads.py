"""Which drivers go for which mob of a split herd."""

import numpy as np

from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array, Indices
from herd_solver.problem.scales import FADED, sample
from herd_solver.tasks.routes.access import delays
from herd_solver.tasks.routes.bunches import bunches
from herd_solver.tasks.routes.mobs import Mob, fetched
from herd_solver.tasks.routes.pace import Pace


def together(problem: OptimalControlProblem, mobs: list[Mob], last: Array | None) -> Indices:
    """Each driver's mob, when all go for the same one. `last` has the places of their last mobs."""
    chosen = fetched(mobs, None if last is None else last[0])
    return np.full(len(problem.drivers), mobs.index(chosen))


def shared_out(problem: OptimalControlProblem, mobs: list[Mob], last: Array | None) -> Indices:
    """Each driver's mob. The farthest mobs get a driver each, so that the last is home soonest.

    A driver keeps to its mob until that is home, unless another driver is with it and a mob has
    none. `last` has the places of their last mobs.

    Free drivers are matched to mobs by the least sum of squared times to get there and bring them
    home. So the fast driver takes the far mob, and a mob in a zone that only some may enter goes to
    one of those. Drivers to spare help where it will take longest.
    """
    from scipy.optimize import linear_sum_assignment  # It is slow to import.

    out = np.array([mob.length > mob.width and not mob.barred for mob in mobs])
    if not out.any():
        return together(problem, mobs, last)
    places, lengths = np.array([m.corners[0] for m in mobs]), np.array([m.length for m in mobs])
    times, chosen = _times(problem, places, lengths), np.full(len(problem.drivers), -1)
    before = chosen if last is None else np.linalg.norm(last[:, None] - places, axis=-1).argmin(1)
    before = np.where((before >= 0) & out[before], before, -1)
    for mob in set(before.tolist()) - {-1}:
        chosen[np.where(before == mob, times[:, mob], np.inf).argmin()] = mob

    free = np.flatnonzero(chosen < 0)
    waiting = [n for n in np.argsort(-lengths) if out[n] and n not in chosen][: len(free)]
    drivers, theirs = linear_sum_assignment(times[np.ix_(free, waiting)] ** 2)
    chosen[free[drivers]] = np.array(waiting, np.int64)[theirs]
    for j in np.flatnonzero(chosen < 0):  # Those to spare help where it will take longest.
        longest = [1 / (1 / times[chosen == n, n]).sum() if out[n] else 0 for n in range(len(out))]
        chosen[j] = before[j] if before[j] >= 0 else np.argmax(longest)
    return chosen


def _times(problem: OptimalControlProblem, places: Array, lengths: Array) -> Array:
    """Drivers × mobs: the time for that driver to get to that mob, and to bring it home alone."""
    pace, strengths = Pace.of(problem), problem.forces.strengths
    speeds = np.minimum(problem[Speed].bound, 10 * pace.driver)[:, None]
    driving = np.minimum(pace.cruise * strengths.push[:, None], speeds / 2) + 1e-12
    times = np.linalg.norm(problem.drivers[:, None] - places, axis=-1) / speeds + lengths / driving
    return times * delays(problem, places)  # type: ignore[no-any-return]


def sought(problem: OptimalControlProblem, path: Array) -> list[tuple[Array, float]]:
    """For each driver on `path`, the first bunch of evaders that it comes within reach of.

    Each is given by its middle, and by its share of the herd.
    """
    herd = problem.herd[np.arange(count := len(problem.herd))[sample(count)]]
    labels, chosen, near = bunches(herd.x, problem.reach), [], FADED * problem.reach
    for track in path[sample(len(path))].swapaxes(0, 1):
        gaps = np.linalg.norm(track[:, None] - herd.x, axis=-1)
        within = np.flatnonzero(gaps.min(axis=1) < near)
        chosen.append(labels[gaps[within[0] if len(within) else -1].argmin()])
    weights = (herd.weights * (labels == label) for label in chosen)
    return [(w @ herd.x / w.sum(), w.sum() / herd.weights.sum()) for w in weights]
