"""A term's rows, bound to an objective's memory so that the sweep can call them."""

from functools import cache

import numpy as np

from herd_solver.core.compiled.arrays import coordinates, to_packs, to_points, zero_packs
from herd_solver.core.compiled.closures import Closure
from herd_solver.core.dynamics.adjoint import Costates
from herd_solver.core.dynamics.motion import System
from herd_solver.core.objective.on_drivers import MULTIPLIER, Numbers, OnDrivers, Path, on_drivers
from herd_solver.core.objective.on_evaders import OnEvaders, Stakes, on_evaders
from herd_solver.core.optimal_control import OptimalControlProblem, Term
from herd_solver.core.residuals.activations import Hard
from herd_solver.core.residuals.rows import Rows
from herd_solver.core.residuals.subjects import Of, pairs
from herd_solver.problem.checks import Array, Indices


def penalties(
    problem: OptimalControlProblem, system: System, costates: Costates, penalised: bool
) -> tuple[Path, list["Penalty"]]:
    """The path that the terms share, and a `Penalty` for all rows that the descents handle.

    Hard rows on drivers are included only if it is `penalised`, and those on evaders never.
    """
    listed = [
        (term, rows)
        for term, rows in problem.rows
        if not isinstance(rows.activation, Hard) or (penalised and rows.residual.of.on_drivers)
    ]
    path = Path.of(problem, any(rows.residual.of == Of.DRIVER_ACCELERATION for _, rows in listed))
    herd = problem.herd
    weights = system.weight, to_packs(1 / herd.weights)
    stakes = Stakes(*weights, to_packs(herd.radii), problem.ramp, system.v, costates.q)
    return path, [Penalty(*one, path, stakes, system, costates) for one in listed]


class Penalty:
    """One `Rows` of a term, as a compiled closure that adds to the cost and its gradient."""

    duals: Array
    """The multipliers and their updates: see `OnDrivers.duals`."""

    def __init__(
        self, term: Term, rows: Rows, path: Path, herd: Stakes, system: System, costates: Costates
    ) -> None:
        self.term, self.rows = term, rows
        of, measure, _, sense, origin = rows.residual
        (nodes, drivers, d), activation = coordinates(path.y).shape, rows.activation
        columns, parts = of.columns(drivers), of.parts(drivers, measure.parts)
        points = path.y
        if of != Of.EVADER_FROM_DRIVER:
            points = to_points(np.empty((nodes, columns, 1 if of == Of.EVADER_CALM else d)))
            coordinates(points)[...] = origin
        numbers = Numbers(
            int(of),
            measure,
            sense,
            activation._replace(width=0.0),
            rows.swept,
            rows.table(columns),
            points,
            parts,
        )
        self.origin, self.parts = coordinates(points), parts
        self.first = activation.first if isinstance(activation, Hard) else 0.0
        self.duals = np.zeros((2, nodes * bool(self.first), columns, parts))
        self.duals[MULTIPLIER] = self.first

        bound: OnDrivers | OnEvaders
        if of.on_drivers:
            members = pairs(drivers) if of == Of.DRIVER_PAIR else _alone(drivers)
            function, bound = on_drivers, OnDrivers(numbers, path, members, self.duals)
        else:
            tapes = {
                Of.EVADER_VELOCITY: (system.v, costates.q),
                Of.EVADER_CALM: (system.calm, costates.calm),
            }.get(of, (system.x, costates.p))
            shares = to_packs(rows.shares * np.ones(system.batches.evaders))
            spare = zero_packs(parts, len(shares))
            function, bound = on_evaders, OnEvaders(numbers, path, herd, shares, *tapes, spare)
        self.closure = Closure(
            function, bound, (0, 0, 0), (type(measure).__name__, type(activation).__name__, d)
        )


@cache
def _alone(drivers: int) -> Indices:
    """Each driver in the form of a pair, with −1 for the other."""
    return np.array([(j, -1) for j in range(drivers)])
