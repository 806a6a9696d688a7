"""The caller's `Solution`: the orders, and all that is said about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.mpc.orders import Orders
from herd_solver.mpc.reasons import reason_for
from herd_solver.planner.attempt import Attempt
from herd_solver.problem import solution
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.plausibility import reach_warnings, scale_warnings, team_warnings
from herd_solver.problem.solution import Solution, Status
from herd_solver.problem.warnings import Notice, merged
from herd_solver.tasks.formulation import Formulation
from herd_solver.tasks.routes.squads import sought
from herd_solver.tasks.shaping.backoff import margins
from herd_solver.tasks.situation import Situation
from herd_solver.tasks.task import Task


@dataclass(frozen=True, eq=False)
class Report:
    """Writes the `Solution` of one step, from what its stages have found."""

    situation: Situation
    tasks: list[Task]
    formulation: Formulation

    def __call__(self, orders: Orders, herders: Attempt | None) -> Solution:
        """The solution with these orders.

        `herders` is the optimiser's attempt, before it was made safe.
        """
        request, belief, attempt = self.situation.request, self.situation.belief, orders.attempt
        asked, plan, units = request.problem, attempt.plan, attempt.evaluator.stated.units
        told = asked.control_from_plane(orders.control.after(request.committed, asked.state.time))
        control, tasks = asked.control_from_plane(orders.control), self._tasks(herders)
        return Solution(
            control=control.head(belief.problem.timing.control_steps),
            plan=control,
            status=attempt.status if plan.feasible else Status.INFEASIBLE,
            method=attempt.method,
            fallback_reason=reason_for(attempt),
            predicted_cost=self._cost(attempt),
            max_violation=plan.violation * units.length,
            stats=self._stats(attempt, tasks),
            warnings=merged(self._warnings()),
            memory=belief.memory(told, self.situation.notes.memory),
            arrived=belief.census.arrived,
            tasks=tasks,
        )

    def _cost(self, attempt: Attempt) -> float:
        """The plan's cost in the problem as it was stated, and in the caller's units."""
        herding = self.formulation.herding
        outlook = herding.outlook if herding else self.formulation.team
        cost = attempt.evaluator.cost(attempt.plan) * attempt.evaluator.stated.units.cost
        if not np.isfinite(cost):
            raise ProblemError(
                "model", "the motion diverges from this state, whatever the drivers do"
            )
        return cost + (outlook.left_out_cost + attempt.rules_cost) * outlook.stated.units.cost

    def _warnings(self) -> list[Notice]:
        asked, belief = self.situation.request.problem, self.situation.belief
        return [
            *scale_warnings(asked.flat),
            *belief.warnings,
            *belief.census.warnings,
            *self.situation.notes.warnings,
            *(reach_warnings(belief.known.problem) if belief.known else []),
            *team_warnings(asked),
        ]

    def _tasks(self, herders: Attempt | None) -> list[solution.Task]:
        """Each driver's task, as the answer reports it.

        Where no mobs were assigned beforehand, it is the plan that tells who goes for which.
        """
        duties, herding = self.situation.notes.memory.duties, self.formulation.herding
        alive, places = np.flatnonzero(self.situation.belief.fleet.alive), duties.x.copy()
        counts = np.zeros(len(duties), int)
        counts[alive] = [task.evaders for task in self.tasks]
        team = self.situation.request.problem.team
        singly = herding and (team or herding.outlook.strategy.fetching_guesses)
        if herding and herders and singly and not duties.assigned.any():
            units, population = herding.shaped.units, herding.shaped.herd.population
            bunches = sought(herding.shaped, herders.plan.path)
            for j, (place, share) in zip(alive[herding.drivers], bunches, strict=True):
                places[j] = units.origin + units.length * place
                counts[j] = round(share * population)
        columns = duties.kinds, self._curved(places), counts.tolist(), duties.since.tolist()
        return [solution.Task(*row) for row in zip(*columns, strict=True)]

    def _stats(self, attempt: Attempt, tasks: list[solution.Task]) -> dict[str, Any]:
        situation = self.situation
        asked, belief, notes = situation.request.problem, situation.belief, situation.notes
        stats = attempt.stats | {
            "horizon": dict(vars(belief.problem.timing)),
            "cost": {"effort": belief.problem.effort},
            "herd": {"kind": belief.problem.kind.name, "wanders": belief.problem.scales.wander > 0},
            "fell_back": attempt.fallback_reason is not None,
        }
        if "resting" in notes.stats:
            stats["resting"] = True
        if herding := self.formulation.herding:
            if route := herding.route.stats:
                stats["route"] = route | {"points": self._curved(route["points"])}
            if (shaped := herding.shaped).every(EvaderLimit):
                lengths = {
                    name: size * shaped.units.length for name, size in margins(shaped).items()
                }
                stats["caution"] = {"error": belief.error} | lengths
        if asked.team:
            stats["assignment"] = [
                {"center": task.at, "evaders": task.evaders}
                if task.kind in ("drive", "fetch")
                else None
                for task in tasks
            ]
        if belief.known or asked.state.head_count:
            stats["roll"] = belief.census.stats
        if known := belief.known:
            stats["estimator"] = known.stats
            if len(deaf := known.unresponsive):
                stats["unresponsive"] = {"ids": deaf.ids.tolist(), "places": self._curved(deaf.x)}
            if asked.envelope.has_cameras:
                stats["search"] = notes.stats.get("search", {}) | {
                    "remembered": self._curved(known.remembered.x),
                    "missing": self._curved(belief.census.lost),
                    "drivers": [
                        j for j, task in enumerate(tasks) if task.kind in ("search", "check")
                    ],
                }
        return stats | {"time_ms": 1e3 * self.situation.clock.elapsed}

    def _curved(self, places: Array) -> list[Any]:
        """Places on the plane, as lists in the caller's frame."""
        globe = self.situation.request.problem.globe
        return (globe.curved(places) if globe else places).tolist()  # type: ignore[no-any-return]
