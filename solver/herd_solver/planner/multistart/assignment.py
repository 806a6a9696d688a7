"""Which evader each driver goes for, in a guess for a herd that has to be fetched."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from herd_solver.core.compiled.arrays import Packs, Points, load, pick, store, to_points
from herd_solver.core.compiled.jit import inline
from herd_solver.core.compiled.packs import Pack, decay, dot, norm, total
from herd_solver.core.dynamics.motion import System
from herd_solver.core.geometry.zones import Zones, clearance
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Miss
from herd_solver.core.terms.speed import Speed
from herd_solver.problem.checks import Array
from herd_solver.problem.sampling import in_turn
from herd_solver.tasks.routes.access import delays


class Assignment(NamedTuple):
    """A driver takes the evader that is farthest from home, less what it would have to walk."""

    detour: Array
    """For each guess, what a length of walking is worth. At 0, the guess does not fetch."""
    loyalty: Array
    """For each guess, the length by which a driver prefers the evader that it already has."""
    chosen: NDArray[np.int64]
    """Guesses × drivers: the index of the evader that the driver has, or −1."""
    nearest: Array
    """A work array for each evader's distance from its nearest driver."""
    targets: Points
    """Nodes × evaders: the point of each evader's goal."""
    homes: Zones
    """The pieces of every goal's region, one goal after another."""
    own: NDArray[np.int64]
    """For each evader, the start and the end of its goal's pieces in `homes`."""
    reach: float
    slowness: Array
    """Drivers × evaders: a factor on the length of the way there. It is 1 for an average driver."""

    @classmethod
    def of(cls, problem: OptimalControlProblem, count: int, share: float) -> "Assignment":
        """The assignment for `count` guesses, of which that `share` fetch single evaders."""
        detour = in_turn([0.6, 0.2, 1.2, 0.35, 2.5, 0.05], count)
        detour *= np.diff(np.floor(share * np.arange(count + 1)))
        loyalty = problem.reach * in_turn([2.0, 2.0, 2.0, 8.0, 0.5], count)
        chosen = np.full((count, len(problem.drivers)), -1, np.int64)
        nearest = np.empty(len(problem.herd))
        goals, labels = problem[Miss].goals, problem.herd.goals
        targets = to_points(goals.paths[problem.grid.nodes[:, None], labels])
        shapes = [region.shape for region in goals.regions if region]
        homes = Zones.joined(shapes, problem.drivers.shape[1])
        counts = [region.shape.total if region else 0 for region in goals.regions]
        firsts = np.cumsum([0, *counts], dtype=np.int64)
        own = np.column_stack([firsts[labels], firsts[labels + 1]])
        speeds = problem[Speed].bound
        slowness = speeds.mean() / speeds if np.isfinite(speeds).all() else np.ones(len(speeds))
        slowness = slowness[:, None] * delays(problem, problem.herd.x)
        return cls(detour, loyalty, chosen, nearest, targets, homes, own, problem.reach, slowness)


@inline
def choose(
    assignment: Assignment,
    system: System,
    focus: Packs,
    y: Points,
    guess: int,
    n: int,
) -> None:
    """Give each driver an evader, and a focus on it and on those beside it."""
    chosen = assignment.chosen[guess]
    for i in range(len(assignment.nearest)):
        assignment.nearest[i] = math.inf
        for j in range(len(chosen)):
            walk = assignment.slowness[j, i] * norm(pick(system.x, 1, i) - load(y, (n, j)))
            assignment.nearest[i] = min(assignment.nearest[i], walk)
    for j in range(len(chosen)):
        best, previous, chosen[j] = -math.inf, chosen[j], -1
        for i in range(len(assignment.nearest)):
            x = pick(system.x, 1, i)
            out = _from_home(assignment, n, i, x)
            walk = assignment.slowness[j, i] * norm(x - load(y, (n, j)))
            # One that another driver is nearer to is better left to it.
            worth = out - assignment.detour[guess] * walk - 2.0 * (walk - assignment.nearest[i])
            worth += assignment.loyalty[guess] if i == previous else 0.0
            if worth > best and out > 0.2 * assignment.reach and not _taken(chosen, i):
                best, chosen[j] = worth, i
        if chosen[j] >= 0:
            _attend(system, focus, pick(system.x, 1, chosen[j]), assignment.reach, guess, j)


@inline
def _from_home(assignment: Assignment, n: int, i: int, x: Pack) -> float:
    out = norm(x - load(assignment.targets, (n, i)))
    for piece in range(assignment.own[i, 0], assignment.own[i, 1]):
        out = min(out, clearance(assignment.homes, piece, x)[0])
    return out  # type: ignore[no-any-return]


@inline
def _taken(chosen: NDArray[np.int64], i: int) -> bool:
    for other in chosen:  # noqa: SIM110, since Numba has no generators.
        if other == i:
            return True
    return False


@inline
def _attend(system: System, focus: Packs, at: Pack, reach: float, guess: int, j: int) -> None:
    whole = 0.0
    for block in range(system.x.shape[1]):
        r = (load(system.x, (1, block)) - at) / reach
        share = load(system.weight, block) * decay(dot(r, r))
        store(focus, (guess, j, block), share)
        whole += total(share)
    for block in range(system.x.shape[1]):
        store(focus, (guess, j, block), load(focus, (guess, j, block)) / whole)
