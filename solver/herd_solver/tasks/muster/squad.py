"""The small problem of the drivers at one mob: to walk its tail a short way on towards home.

They work gently, from well back and straight behind. Stock that are pressed harder walk no faster.
They fan out, so that those on the flanks are left behind, and at a gate they are pinned against the
fence beside it, where they stand for as long as the pressure lasts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control
from herd_solver.problem.kinds import is_cohesive
from herd_solver.problem.model import Model
from herd_solver.problem.parameters import Cost, Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import Scales, stable_step
from herd_solver.problem.state import State
from herd_solver.problem.target import Target
from herd_solver.tasks.drive import Herding
from herd_solver.tasks.muster.balance_point import behind
from herd_solver.tasks.muster.droves import Drove
from herd_solver.tasks.muster.field import Field
from herd_solver.tasks.muster.measures import Measures
from herd_solver.tasks.outlook import Outlook
from herd_solver.tasks.routes.band import points_along
from herd_solver.tasks.routes.route import Route
from herd_solver.tasks.shaping.balance import Balance
from herd_solver.tasks.situation import Situation

_HORIZON = 2.0
"""The length of a squad's horizon, in walks."""

_LEAD = 1.0
"""How far ahead of the tail's middle its target starts, in reaches."""

_BALANCE, _LOOSE_BALANCE = 10.0, 1.0
"""The weight on a driver's distance from the point of balance: as a rule, and with a free hand.

That on the mob's miss is 1. With none at all, a driver that is out of range would stay there.
"""

_PLAY = 0.2
"""How far beyond its standoff the point of balance lies, in reaches."""

_CLOSEST = 0.5
"""The share of their standoffs that drivers keep when they press hardest."""

_SPARE = 1.15
"""No standoff is less than this many times the driver's `min_distance`."""

_EFFORT = 0.2
"""The effort's weight, in walks². A driver then takes a seventh of a walk to make up a lapse.

That is smooth enough for a vehicle that has to steer.
"""

_ALIGNMENT, _COHESION, _WIDEST = 0.7, 0.3, 0.6
"""How a mob is taken to hold together: shares of its drag, of a driver's push, and of a reach."""

_MOST_PLANNED = 16
"""The most representatives of a tail that the optimiser follows."""


@dataclass(frozen=True)
class Manner:
    """How a squad goes about its mob."""

    pressure: float
    """How far the drivers close in from their standoffs, from 0 to 1."""
    free_hand: bool
    """Whether they may stray far from the point of balance, since the usual way has failed."""
    along_walls: bool
    """Whether the mob has to touch walls, to get through a narrow."""
    pinned: bool
    """Whether any of its tail has its back to a wall."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Squad(Herding):
    """The drivers at one mob. They are planned by themselves, on the animals of its tail."""

    of_one_mob = True

    mob: Drove
    field: Field
    manner: Manner

    @classmethod
    def at(
        cls, mob: Drove, drivers: list[int], manner: Manner, situation: Situation, field: Field
    ) -> "Squad":
        fleet, size = situation.belief.fleet, field.measures
        fleet = replace(fleet, problem=replace(fleet.problem, model=size.model))
        fleet = fleet.only(np.isin(situation.drivers, drivers))
        fleet = replace(fleet, problem=_leg(fleet.problem, mob, size))
        outlook = Outlook.of(situation.request, situation.belief, fleet, situation.clock, mob.tail)
        # Near the point of balance there is only one basin, so that a trial race will do.
        budget = replace(outlook.strategy.budget, predictable=not manner.free_hand)
        outlook = replace(
            outlook,
            strategy=replace(outlook.strategy, budget=budget, stragglers=manner.free_hand),
            most_planned=min(outlook.most_planned, _MOST_PLANNED),
        )
        return cls(drivers, None, outlook, False, None, None, mob=mob, field=field, manner=manner)

    def warm_start(self, last: Control) -> Control:
        """What is left of the last plan, after which the drivers walk on with their mob."""
        timing, size = self.outlook.problem.timing, self.field.measures
        plan = last.window(self.outlook.time, timing.steps, timing.dt)
        onward = plan.start_time + timing.dt * np.arange(0.5, timing.steps) > last.end_time
        walking = size.pace * self.mob.heading
        return replace(plan, velocities=np.where(onward[:, None, None], walking, plan.velocities))

    def route(self, situation: Situation) -> Route:
        stated, mob = self.outlook.stated, self.mob
        term, units = stated[MinDistance], stated.units
        gentler = term.residual._replace(bound=self._standoffs / units.length)
        problem = stated.replacing(replace(term, residual=gentler))
        weight = _LOOSE_BALANCE if self.manner.free_hand else _BALANCE
        problem = problem.adding(Balance(weight, units.position(self._points_of_balance())))
        room = self.field.room(self.outlook.problem.target.points).min() / units.length
        return Route(
            problem,
            stats={"points": mob.way, "length": mob.length, "groups": 1, "led": True},
            room=room - stated.scales.radius,
            along_walls=self.manner.along_walls,
        )

    @property
    def _standoffs(self) -> Array:
        share = 1 - (1 - _CLOSEST) * self.manner.pressure
        wanted = share * self.field.measures.standoffs[self.drivers]
        return np.maximum(wanted, _SPARE * self.outlook.problem.envelope.min_distance)

    def _points_of_balance(self) -> Array:
        """Fine nodes × drivers × d: the places behind the mob, as it walks on along its way."""
        size, mob, problem = self.field.measures, self.mob, self.outlook.problem
        going = max(float(problem.state.velocities.mean(axis=0) @ mob.heading), 0.0)
        # An animal that stands at a gatepost has to be pushed past it, before the way can turn.
        pace = min(going, size.pace) if self.manner.pinned else size.pace
        walked = pace * problem.timing.dt * np.arange(problem.timing.steps + 1, dtype=float)
        walked += going * (self.outlook.time - problem.state.time)  # During any delay.
        middles, headings = points_along(mob.way, walked), self.field.headings(mob.way, walked)
        x, pressure = problem.state.evaders - mob.at, self.manner.pressure
        gaps = self._standoffs + (1 - pressure) * _PLAY * size.reach
        return middles[:, None] + behind(x, headings, gaps, size.reach, pressure)


def _leg(problem: Problem, mob: Drove, size: Measures) -> Problem:
    """The problem of the mob's tail, with a target that walks ahead of it along its way."""
    state, timing = problem.state, problem.timing
    x, v = state.evaders[mob.tail], state.velocities[mob.tail]
    length = timing.dt * max(timing.steps, math.ceil(_HORIZON * size.walk / timing.dt))
    times = np.linspace(0, length, 9)
    points = points_along(mob.way, _LEAD * size.reach + size.pace * times)
    together = _holding_together(problem.model, x, size.reach)
    stable = stable_step(timing.dt, length, together) == timing.dt
    return replace(
        problem,
        state=State(x, state.drivers, v, state.time, driver_velocities=state.driver_velocities),
        target=Target(state.time + times, points),
        horizon=Horizon(timing.tau, length, timing.dt),
        model=together if stable else replace(problem.model, kind="flock"),
        cost=Cost(herd=1.0, effort=_EFFORT * size.walk**2, driver=0.0),
    )


def _holding_together(model: Model, x: Array, reach: float) -> Model:
    """The model of one mob at x. If it has no social forces, it is given the paper's.

    Those span a whole herd, so a model of mobs that stand far apart cannot have them. But a mob
    does keep together. A planner that doubted it would go after each animal on its flanks, and so
    push the rest off their way.
    """
    if model.bunching or is_cohesive(model):
        return replace(model, kind="flock")
    scales, radius = Scales.of(model), np.median(np.linalg.norm(x - x.mean(axis=0), axis=1))
    spacing = float(np.clip(math.sqrt(2) * radius, 0.1 * reach, _WIDEST * reach))
    return replace(
        model,
        alignment=_ALIGNMENT * min(scales.drag, model.friction or np.inf),
        alignment_range=None,
        cohesion=_COHESION * scales.push / reach,
        spacing=spacing,
        softening=spacing / 2,
        kind="flock",
    )
