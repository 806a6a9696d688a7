"""The choice of terms. One is kept only if it lowers the error on left-out data."""

import math
from typing import NamedTuple

import numpy as np

from herd_solver.fitting.estimate import Bounds, Estimate, Estimator
from herd_solver.fitting.unknowns import DRIVERS, PAPERS, UNKNOWNS, Theta, started, without

_GLANCE, _DESCENT, _POLISH = 6, 12, 40
"""Evaluations."""

_SURE, _DOUBTFUL, _LIKELY = 2.0, 1.0, 0.5
"""In standard errors: the gain that a term needs. The paper's own have the benefit of the doubt."""

ENOUGH_EVIDENCE = 1.5
_LOCAL = 0.5, 1.0
"""Ranges, in the usual distances of a driver from its nearest evader."""

_SHARP = 0.1
"""Of a flight distance: the most for its edge, and for its standard error."""

_NEARLY = 0.05
"""A model that errs by this share more is about as good."""

_PLAINLY = 0.2
"""A gain of this share needs no statistics."""

_WORTH_IT = 0.015
"""The least share of the error for which a herd with inertia is taken beyond the paper's model."""

_STEADY_SIZE = {"spacing": 2.5, "softening": 0.1}
"""Under these, a herd settles at about its recorded size."""

_STEADY_PRICE = 1.05
"""They are taken if they raise the misfit by less than this factor."""


class Choice(NamedTuple):
    estimate: Estimate
    evidence: float
    """For any effect of the drivers, in standard errors of the left-out error."""


def choose(quick: Estimator, whole: Estimator, slower: Estimator) -> Choice:
    """The paper's model, unless a wider one is surely better.

    The terms are tried on `quick`, which has part of the data of `whole`. A faint push may
    show only in `slower`, which looks a little farther ahead.
    """
    papers, wider = _papers(quick), _wider(quick)
    least = _WORTH_IT if "inertia" in wider.theta else 0.0
    best = wider if _beats(wider, papers, _SURE, least) else papers
    if best is papers and (zoned := _sharp_zone(whole, wider, papers)):
        return zoned
    # A driver that keeps behind the herd can stand in for its inertia, so both kinds are tried.
    rivals = (
        whole.descend(without(found.theta, *DRIVERS), found.wider, _DESCENT)
        for found in dict.fromkeys([best, papers])
    )
    unmoved = min(rivals, key=lambda found: found.left_out.sum())
    best = whole.descend(best.theta, best.wider, _DESCENT)
    share, sureness = best.gain_over(unmoved)
    evidence = np.inf if share > _PLAINLY else sureness * (share > 0)
    if evidence < _SURE and (local := _local_push(slower, papers)).evidence > ENOUGH_EVIDENCE:
        return local
    return Choice(best if evidence > _DOUBTFUL else unmoved, evidence)


def _sharp_zone(estimator: Estimator, wider: Estimate, papers: Estimate) -> Choice | None:
    """A zone at whose very edge evaders start and stop, which no following can mimic.

    Where they jostle, that is a small part of the error, and alignment alone may do as well.
    """
    distance = wider.theta.get("flight_distance", 0.0)
    sharp, soft = (UNKNOWNS["flight_edge"].lower, _SHARP * distance), (distance / 2, distance / 2)
    if not distance or max(wider.theta["flight_edge"], wider.errors["flight_distance"]) > sharp[1]:
        return None

    def with_edge(edge: tuple[float, float], theta: Theta) -> Estimate:
        within = theta | {"flight_edge": float(np.clip(theta["flight_edge"], *edge))}
        return estimator.descend(within, True, _DESCENT, {"flight_edge": edge})

    found = with_edge(sharp, wider.theta)
    evidence = found.gain_over(with_edge(soft, found.theta))[1]
    if evidence < _SURE:
        return None
    for term in "top_speed", "following":
        more = with_edge(sharp, started(term) | found.theta)
        found = more if more.gain_over(found)[0] > _WORTH_IT / 3 else found
    share = found.gain_over(estimator.descend(papers.theta, False, _DESCENT))[0]
    return Choice(found, evidence) if share > -_NEARLY else None


def _local_push(estimator: Estimator, papers: Estimate) -> Choice:
    """A repulsion that pushes near evaders harder than far ones, which no following can mimic.

    Its evidence is on the scale of a gain, which is about half of a strength in standard errors.
    """
    theta, evidence = papers.theta, 0.0
    for reach in _LOCAL:
        start = papers.theta | started("repulsion") | {"repulsion_range": reach}
        found = estimator.descend(start, False, _DESCENT, {"repulsion_range": (reach, reach)})
        if (sureness := found.theta["repulsion"] / found.errors["repulsion"] / 2) > evidence:
            theta, evidence = found.theta, sureness
    return Choice(estimator.descend(theta, False, _DESCENT, {"repulsion_range": _LOCAL}), evidence)


def steadied(estimator: Estimator, found: Estimate, within: Bounds) -> Estimate:
    """With a herd that keeps its size, if that costs little.

    Where each evader's wandering is unpredictable, least squares draws them all to the middle and
    hardly minds the spacing. A controller needs a herd that keeps its size.
    """
    if settled_size(found.theta) > 0.5:
        return found
    held = {name: (value, value) for name, value in _STEADY_SIZE.items()}
    steady = estimator.descend(found.theta | _STEADY_SIZE, found.wider, _POLISH, within | held)
    return steady if steady.misfit < _STEADY_PRICE * found.misfit else found


def settled_size(theta: Theta) -> float:
    """About where the herd would settle, as a share of its recorded size."""
    room = theta.get("spacing", math.inf) * (1 - theta.get("softening", 0.0))
    return math.sqrt(room / _STEADY_SIZE["spacing"])


def _papers(estimator: Estimator) -> Estimate:
    starts = [started(*PAPERS) | {"repulsion_range": reach} for reach in _ranges(estimator)]
    best = _best_of(estimator, starts, wider=False)
    for term in "alignment_range", "softening", "cohesion", "alignment", "friction":
        best = _dropping(estimator, best, term, _LIKELY)
    return best


def _wider(estimator: Estimator) -> Estimate:
    """From a flight zone, add the other terms in turn. Then see what can go again."""
    first = started("inertia", "flight", "bunching")
    starts = [first | {"flight_distance": r, "flight_edge": r / 5} for r in _ranges(estimator)]
    best = _best_of(estimator, starts, wider=True)
    for term in "inertia", "bunching":
        best = _dropping(estimator, best, term, _SURE)
    for term in "alignment", "cohesion", "top_speed", "following", "repulsion", "alignment_range":
        if best.theta.keys() >= set(UNKNOWNS[term].serves):
            more = estimator.descend(started(term) | best.theta, True, _DESCENT)
            best = more if _beats(more, best, _SURE, _WORTH_IT / 10) else best
    for term in "bunching", "alignment", "inertia", *(["flight"] * ("repulsion" in best.theta)):
        best = _dropping(estimator, best, term, _SURE)
    return best


def _ranges(estimator: Estimator) -> list[float]:
    """Starts for a driver's range: from where drivers usually are to where few evaders are."""
    farthest = max(estimator.sizes.farthest / estimator.sizes.driver, 2.0)
    return np.geomspace(0.5, farthest, 4).tolist()  # type: ignore[no-any-return]


def _best_of(estimator: Estimator, starts: list[Theta], wider: bool) -> Estimate:
    glances = (estimator.descend(start, wider, _GLANCE) for start in starts)
    return estimator.descend(min(glances, key=lambda found: found.misfit).theta, wider, _POLISH)


def _dropping(estimator: Estimator, best: Estimate, term: str, sureness: float) -> Estimate:
    """Without `term`, unless it is needed."""
    # One that stands so far out of its error would only be found needed, at some cost in time.
    if term not in best.theta or best.theta[term] > 8 * best.errors[term] + 1e-3:
        return best
    less = estimator.descend(without(best.theta, term), best.wider, _DESCENT)
    return best if _beats(best, less, sureness) else less


def _beats(one: Estimate, other: Estimate, sureness: float, least: float = 0.0) -> bool:
    share, errors = one.gain_over(other)
    return share > _PLAINLY or (errors > sureness and share > least)
