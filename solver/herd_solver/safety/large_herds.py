"""The problem on which the plan for a large herd is predicted, for the answer's report.

Plans are made and compared on a few evaders. The one that is chosen is then predicted once on the
herd itself, as truly as a fixed amount of work allows.
"""

import math
from dataclasses import replace

import numpy as np

from herd_solver.core.dynamics.herd import Herd
from herd_solver.core.dynamics.representatives import representatives
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.costs import Miss
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.problem.checks import Indices
from herd_solver.problem.scales import ALL_TO_ALL

_MOST_SECONDS = 0.03
"""The time that the prediction may take, by the next two numbers and not by a stopwatch."""

_SECONDS_PER_PAIR, _SECONDS_PER_EVADER = 6e-10, 6e-8
"""In one step: for two evaders of the full model, and for one evader in its batch."""

_SHARE_OF_A_DEADLINE = 0.1
_BATCH_SIZE = 16

_CLUSTERING, _FEWEST = 2_000_000, 40
"""The most that evaders × clusters may come to, and the fewest clusters all the same."""

_AT_RISK = 16
"""One in this many of a sample's evaders is chosen for each way of coming near to a limit."""


def seconds_to_predict(deadline: float) -> float:
    """The time that is set aside for the prediction."""
    return min(_MOST_SECONDS, _SHARE_OF_A_DEADLINE * deadline)


def as_predicted(
    whole: OptimalControlProblem, deadline: float, clusters: bool
) -> OptimalControlProblem:
    """The problem on the full model, or else as near to that as the time allows.

    If `clusters` can stand for the herd, many small ones do, with radii that cover every evader.
    Batches would not do there: their chance collisions throw single evaders out of a close herd.
    Any other herd moves in batches, and is sampled if it is too large even for that.
    """
    count, each = len(whole.herd), seconds_to_predict(deadline) / whole.grid.steps
    all_to_all = max(math.isqrt(int(each / _SECONDS_PER_PAIR)), ALL_TO_ALL)
    if count <= all_to_all or clusters:
        herd = representatives(whole.herd, min(all_to_all, max(_CLUSTERING // count, _FEWEST)))
        return replace(whole, herd=herd, batch_size=len(herd))
    most = max(int(each / _SECONDS_PER_EVADER), ALL_TO_ALL)
    herd = whole.herd if count <= most else _sample(whole, most)
    return replace(whole, herd=herd, batch_size=_BATCH_SIZE)


def _sample(whole: OptimalControlProblem, size: int) -> Herd:
    """A stratified sample, in which the evaders nearest to a limit stand for themselves."""
    herd, at_risk = whole.herd, _at_risk(whole, size // _AT_RISK)
    rest = np.delete(np.arange(len(herd)), at_risk)
    # Evenly through the order of their distances from the target, the mean of those varies least.
    miss = whole[Miss].goals.costs(herd)[rest]
    count = size - len(at_risk)
    drawn = rest[np.argsort(miss)[((np.arange(count) + 0.5) * len(rest) / count).astype(np.int64)]]
    sample = herd[np.concatenate([at_risk, drawn])]
    factors = np.where(np.arange(size) < len(at_risk), 1.0, len(rest) / count)
    return replace(sample, weights=sample.weights * factors, clustered=True)


def _at_risk(whole: OptimalControlProblem, count: int) -> Indices:
    """The evaders nearest to a hazard or a driver, the farthest out, and the fastest."""
    herd = whole.herd
    if not whole.every(EvaderLimit):
        return np.empty(0, np.int64)
    rooms = [
        np.min([np.linalg.norm(herd.x - driver, axis=1) for driver in whole.drivers], axis=0),
        -np.linalg.norm(herd.x - herd.weights @ herd.x, axis=1),
        -np.linalg.norm(herd.v, axis=1),
    ]
    if places := whole[Hazards].places:
        rooms.append(places.outlines.clearances(herd.x).min(axis=1))
    return np.unique([np.argpartition(room, count)[:count] for room in rooms])
