"""From the winning attempt to the caller's `Solution`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from herd_solver.core.methods.clock import Clock
from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.estimation.census import Census
from herd_solver.estimation.estimate import Estimate
from herd_solver.estimation.home import gathered
from herd_solver.mpc.reasons import reason_for
from herd_solver.planner.attempt import Attempt
from herd_solver.planner.evaluator import Evaluator
from herd_solver.planner.setup import Setup
from herd_solver.planner.whole_team import WholeTeam
from herd_solver.problem.checks import LARGEST, ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.plausibility import reach_warnings, scale_warnings, team_warnings
from herd_solver.problem.problem import Problem
from herd_solver.problem.solution import Solution, Status
from herd_solver.problem.warnings import merged
from herd_solver.tasks.routes.progress import outrunning, progress
from herd_solver.tasks.routes.squads import sought
from herd_solver.tasks.searching.search import Search
from herd_solver.tasks.shaping.caution import margins


@dataclass(frozen=True, eq=False)
class Answering:
    asked: Problem
    committed: Control | None
    estimate: Estimate | None
    census: Census
    search: Search
    setup: Setup
    evaluator: Evaluator
    """Like the estimate and the setup, for the drivers that herd."""
    team: WholeTeam | None
    """If there are others."""
    clock: Clock

    @property
    def problem(self) -> Problem:
        """In a plane, and as the estimator has it."""
        return self.estimate.problem if self.estimate else self.asked.flat

    def __call__(self, herding: Attempt) -> Solution:
        problem, setup, estimate, team = self.problem, self.setup, self.estimate, self.team
        attempt, evaluator = (
            (team.joined(herding, self.evaluator), team.evaluator)
            if team
            else (herding, self.evaluator)
        )
        units, timing, route, best = (
            evaluator.stated.units,
            problem.timing,
            setup.route,
            attempt.plan,
        )
        velocities, cost = best.velocities * units.speed, evaluator.cost(best) * units.cost
        if not (np.isfinite(cost) and np.abs(velocities).max() <= LARGEST):
            reason = "the motion diverges from this state, whatever the drivers do"
            raise ProblemError("model", reason)
        plan, memory = Control(setup.time, timing.dt, velocities), None
        warnings = [*scale_warnings(self.asked.flat), *route.warnings, *outrunning(setup.stated)]
        plan = self._within_limits((team or estimate).fleet.orders(plan) if estimate else plan)
        if estimate:
            # While more are being found, the way that is left says nothing of any progress.
            remaining = None if team else route.remaining and route.remaining * units.length
            home = gathered(replace(estimate.known.yardstick, target=problem.target))
            record, stalled = progress(
                problem, home, remaining, estimate.progress, estimate.mismatch
            )
            orders = self.asked.control_from_plane(plan.after(self.committed, problem.state.time))
            memory = estimate.memory(orders, record, route.fetching, self.search.coverage)
            warnings += [*estimate.warnings, *stalled, *reach_warnings(estimate.known.problem)]
        warnings += [*self.census.warnings, *self.search.warnings, *team_warnings(self.asked)]
        other_costs = (setup.left_out_cost + attempt.rules_cost) * setup.stated.units.cost
        plan = self.asked.control_from_plane(plan)
        return Solution(
            control=plan.head(timing.control_steps),
            plan=plan,
            status=attempt.status if best.feasible else Status.INFEASIBLE,
            method=attempt.method,
            fallback_reason=reason_for(attempt, evaluator.stated),
            predicted_cost=cost + other_costs,
            max_violation=best.violation * units.length,
            stats=self._stats(herding),
            warnings=merged(warnings),
            memory=memory,
            arrived=self.census.arrived,
        )

    def _within_limits(self, orders: Control) -> Control:
        """The last stage. Whatever was estimated or planned, speed and acceleration hold here."""
        state, own = self.asked.flat.state, self.asked.envelope
        last = self.estimate.fleet.last_orders if self.estimate else state.driver_velocities
        if self.committed and orders.start_time > state.time:
            last = self.committed.velocities[-1]
        last = 0 * state.drivers if last is None else last
        return orders.eased(last, own.max_acceleration, own.max_speed)

    def _stats(self, attempt: Attempt) -> dict[str, Any]:
        problem, herd, globe = self.problem, self.setup.reduced.herd, self.asked.globe
        stats = attempt.stats | {
            "horizon": dict(vars(problem.timing)),
            "cost": {"effort": problem.effort},
        }
        stats["fell_back"] = attempt.fallback_reason is not None
        if len(herd) < herd.population:
            stats["representatives"] = {"count": len(herd), "evaders": herd.population}
        if route := self.setup.route.stats:
            points = globe.curved(route["points"]) if globe else route["points"]
            stats["route"] = route | {"points": points.tolist()}
        if self.asked.team:
            stats["assignment"] = self._assignment(attempt)
        if (shaped := self.setup.shaped).every(EvaderLimit):
            lengths = {
                name: margin * shaped.units.length for name, margin in margins(shaped).items()
            }
            stats["caution"] = {"error": self.setup.error} | lengths
        if self.estimate:
            stats["estimator"] = self.estimate.known.stats
            if len(deaf := self.estimate.known.unresponsive):
                places = globe.curved(deaf.x) if globe else deaf.x
                stats["unresponsive"] = {"ids": deaf.ids.tolist(), "places": places.tolist()}
        if self.estimate or self.asked.state.head_count:
            stats["roll"] = self.census.stats
        if self.estimate and self.asked.envelope.has_cameras:
            stats["search"] = self._search(self.estimate)
        return stats | {"time_ms": 1e3 * self.clock.elapsed}

    def _search(self, estimate: Estimate) -> dict[str, Any]:
        globe, alive = self.asked.globe, np.flatnonzero((self.team or estimate).fleet.alive)
        places = {"remembered": estimate.known.remembered.x, "missing": self.census.lost}
        places = {name: (globe.curved(x) if globe else x).tolist() for name, x in places.items()}
        return (
            self.search.stats | places | {"drivers": sorted(alive[[*self.search.courses]].tolist())}
        )

    def _assignment(self, attempt: Attempt) -> list[dict[str, Any] | None]:
        """For each driver, the group that it goes for. One that rests or searches has none."""
        shaped, globe, count = self.setup.shaped, self.asked.globe, len(self.asked.state.drivers)
        found: list[dict[str, Any] | None] = [None] * count
        planned = np.flatnonzero(self.estimate.fleet.alive if self.estimate else [True] * count)
        for j, group in zip(planned, sought(shaped, attempt.plan.path), strict=True):
            if (
                group
                and "resting" not in attempt.stats
                and not (self.team and not self.team.herders.any())
            ):
                place = shaped.units.origin + shaped.units.length * group[0]
                place = globe.curved(place) if globe else place
                size = round(group[1] * shaped.herd.population)
                found[j] = {"center": place.tolist(), "evaders": size}
        return found
