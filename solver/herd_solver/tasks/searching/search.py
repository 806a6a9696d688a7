"""Who searches, and where they go. The others drive what has been found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from herd_solver.estimation.beliefs import Coverage
from herd_solver.estimation.census import Census
from herd_solver.estimation.estimate import Estimate
from herd_solver.estimation.fleet import Fleet
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control
from herd_solver.problem.warnings import Notice
from herd_solver.tasks.routes.band import points_along
from herd_solver.tasks.searching.coverage import Survey
from herd_solver.tasks.searching.lookout import Lookout


@dataclass(frozen=True, eq=False)
class Search:
    courses: dict[int, Array] = field(default_factory=dict)
    """For each of the problem's drivers that searches, its velocities over the horizon."""
    coverage: Coverage | None = None
    stats: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def of(cls, estimate: Estimate, census: Census, committed: Control | None) -> "Search":
        """`committed` is what the drivers are told until this takes effect."""
        problem, last = estimate.problem, estimate.coverage
        lookouts, arena = _lookouts(estimate.fleet, committed), problem.limits.arena
        if not lookouts:
            return cls(coverage=last)
        ways: dict[Lookout, Array] = {}
        survey = arena and Survey.of(problem, arena, last, census.to_find > 0)
        if survey and census.to_find and survey.coverage.since >= 0:
            if able := [one for one in lookouts if one.posts(survey).any()]:
                worth = survey.worth(census.lost, census.to_find)
                for one in able[: _searchers(census, len(problem.state.drivers))]:
                    ways[one], worth = one.sweep(survey, worth)
            else:
                survey = survey.passed()
        if census.unsure and census.gathered and not ways:
            errands = ((one, one.check_on(census.unsure)) for one in lookouts)
            ways = dict(next(([(one, way)] for one, way in errands if way is not None), []))
        courses = {one.j: _course(one, way) for one, way in ways.items()}
        if not survey:
            return cls(courses)
        in_vain = [_in_vain(census, survey.searched)] if survey.coverage.passes else []
        return cls(courses, survey.coverage, {"searched": survey.searched}, in_vain)


def _searchers(census: Census, drivers: int) -> int:
    """In proportion to the work. The last few are often in a group that was only seen in part."""
    if census.gathered:
        return drivers
    to_drive = census.seen + census.remembered - census.home
    return min(round(drivers * census.to_find / (census.to_find + to_drive)), drivers // 2)


def _lookouts(fleet: Fleet, committed: Control | None) -> list[Lookout]:
    """The one that covers most ground in a given time comes first."""
    problem, state, committed = fleet.problem, fleet.problem.state, fleet.flown(committed)
    starts = state.drivers + (committed.moves(state.time, committed.end_time) if committed else 0)
    moving = fleet.heading[fleet.alive]
    with_views = np.flatnonzero(problem.envelope.view).tolist()
    lookouts = (Lookout(problem, j, starts[j, :2], moving[j, :2]) for j in with_views)
    return sorted(lookouts, key=lambda one: -one.speed * one.view)


def _course(lookout: Lookout, way: Array) -> Array:
    timing, d = lookout.problem.timing, lookout.problem.state.dimension
    places = points_along(way, lookout.speed * timing.dt * np.arange(timing.steps + 1, dtype=float))
    return np.pad(np.diff(places, axis=0) / timing.dt, [(0, 0), (0, d - 2)])


def _in_vain(census: Census, searched: float) -> Notice:
    where = "The arena" if searched > 0.95 else f"{searched:.0%} of the arena"
    what = f"{where} has been searched, and the count is still {census.to_find} short."
    advice = "Check it, the fences, and any place that no camera can see. The rest are held."
    return Notice("head_count", f"{what} {advice}")
