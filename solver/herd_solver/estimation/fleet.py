"""The drivers as they have been seen to fly, and the plan for drivers that do as they are told.

The point y + lag · v, at which a driver would come to rest in still air, moves at exactly its order
plus its drift. That point is planned for. A dead driver becomes a zone for the others, within which
it is nudged now and then, to see whether it is free again.

A driver that is away is left out. One that a person steers is expected to keep its velocity, which
is its drift under orders of 0, and the others keep out of zones round it.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from herd_solver.core.geometry.bearings import bearings
from herd_solver.core.geometry.units import Units
from herd_solver.core.geometry.zones import Zones
from herd_solver.estimation.actuation import STALLS, Mask
from herd_solver.estimation.drivers import Drivers
from herd_solver.problem.checks import Array
from herd_solver.problem.control import Control, capped
from herd_solver.problem.parameters import Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.shapes import Ball, Shape
from herd_solver.problem.team import Driver, called, with_speeds
from herd_solver.problem.warnings import Notice

_CORNERING = 0.2
"""A lagging driver cuts its corners by about this share of lag · max_speed."""

_STRONGEST = 0.7
"""The most drift that is made up for, as a share of the top speed."""

_NOTABLE = 0.1
"""The drift that is worth a warning, as a share of the top speed, or else of a reach in τ.

The bars for a scatter and for a low top speed follow from it.
"""

_BEHIND = 0.3
"""A lag is worth a warning only while it keeps its driver this many reaches behind its orders."""

_HOPE = 1.1
"""A slow driver is asked for this much more than it has made, or it could never show more."""

_NUDGE = 0.1
"""The length of a nudge to a dead driver, in reaches."""

_NUDGE_EVERY = 4
"""The steps from one nudge to the next."""

_WHIM = 0.25
"""The others allow for a person's driver to be off its course by this share of its way in τ."""

_NO_REACH = 1e-6
"""The factor on the reach of drivers that have to alarm no evader."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """The drivers as the planner sees them, and the way between its plans and their orders."""

    alive: Mask
    """Which of the caller's drivers are planned for."""
    drift: Array
    nudges: Array
    """The orders of the dead drivers, for the next τ."""
    margin: float
    """The distance that drivers keep from their limits, for the motion that is not planned."""
    last_orders: Array | None
    """The velocities that `max_acceleration` counts from, unless some orders are committed."""
    heading: Array
    """Each driver's last order, which tells the way that it is going."""
    problem: Problem
    """The problem for the drivers that are planned for."""
    warnings: list[Notice]
    commanded: Mask
    """Which of the caller's drivers get orders. Those of the others are 0."""

    @classmethod
    def obedient(cls, problem: Problem) -> "Fleet":
        """Drivers of which nothing has been seen, so that they are taken to do as they are told."""
        state, none = problem.state, 0 * problem.state.drivers
        alive, moving = np.ones(len(none), bool), state.driver_velocities
        fleet = cls(alive, none, none, 0.0, moving, none, problem, [], problem.envelope.commanded)
        return fleet._in_modes(none if moving is None else moving)

    @classmethod
    def of(cls, problem: Problem, drivers: Drivers) -> "Fleet":
        """The fleet with lags, drifts and top speeds allowed for, less the dead and the away."""
        state = problem.state
        if not drivers.uncommanded.any():
            return cls._as_they_fly(problem, drivers)
        seen = drivers.actuation.velocity(problem.timing.tau, problem.scales.reach)
        if state.driver_velocities is not None:
            moving = np.where(drivers.uncommanded[:, None], seen, state.driver_velocities)
            problem = replace(problem, state=replace(state, driver_velocities=moving))
        return cls._as_they_fly(problem, drivers)._in_modes(seen)

    @classmethod
    def _as_they_fly(cls, problem: Problem, drivers: Drivers) -> "Fleet":
        state, own = problem.state, problem.envelope
        actuation, last, commanded = drivers.actuation, drivers.last_orders, own.commanded
        scales = tau, reach = problem.timing.tau, problem.scales.reach
        speed = np.where(own.max_speed < np.inf, own.max_speed, reach / tau)
        lag, drift = actuation.lag(*scales), actuation.drift(*scales)
        tops, warnings = actuation.top_speed(*scales), notices(problem, drivers)
        # If none moves, they are more likely switched off than dead, and need a plan to start by.
        alive = ~actuation.dead | actuation.dead[commanded].all()
        margin = (_CORNERING * lag * speed + tau * actuation.scatter(*scales))[alive].max()
        margin = min(float(margin), reach / 3) * (margin > _NOTABLE * reach / 2)
        heading = 0 * drift if last is None else last
        if last is None or (alive.all() and not (lag.any() or drift.any() or tops.min() < np.inf)):
            if state.driver_velocities is None and last is not None and own.has_inertia:
                problem = replace(problem, state=replace(state, driver_velocities=last))
            last = problem.state.driver_velocities
            everyone, none = np.ones_like(alive), 0 * drift
            return cls(everyone, none, none, margin, last, heading, problem, warnings, commanded)

        drift = capped(drift, _STRONGEST * speed)
        places = state.drivers + lag[:, None] * actuation.velocity(*scales)
        moving = capped(last + drift, _HOPE * tops)
        speeds = np.minimum(own.max_speed - np.linalg.norm(drift, axis=1), _HOPE * tops)
        # One that a wind has sped up cannot shed that at once.
        now = (1 + 1e-6) * np.linalg.norm(moving, axis=1) * (own.max_acceleration < np.inf)
        team = with_speeds(problem.team, np.maximum(speeds, now))
        nudges, wrecks = 0 * drift, []
        for j in np.flatnonzero(~alive):
            nudges[j] = _nudge(problem, int(j), int(actuation.stalls[j])) * (team[j].mode != "hold")
            wrecks += _wreck(problem, places[j], team[j])
        problem = replace(
            problem,
            state=replace(state, drivers=places, driver_velocities=moving),
            limits=replace(problem.limits, keep_out=[*problem.limits.keep_out, *wrecks]),
            team=team,
        )
        problem = _for_some(problem, alive)
        return cls(alive, drift, nudges, margin, last, heading, problem, warnings, commanded)

    def _in_modes(self, velocities: Array) -> "Fleet":
        """This fleet without the drivers that are away, and with room round the manual ones.

        `velocities` are those of all of the caller's drivers, as far as they are known.
        """
        problem, own = self.problem, self.problem.envelope
        if own.commanded.all():
            return self
        drift, zones = self.drift.copy(), [*problem.limits.keep_out]
        for j, index in zip(
            *map(np.flatnonzero, (own.manual, self._among_all(own.manual))), strict=True
        ):
            drift[index] = velocities[index]
            zones += _room_round(problem, int(j), velocities[index], own.commanded)
        fleet = replace(self, drift=drift, problem=_with_zones(problem, zones))
        if not own.away.all():
            return fleet.only(~own.away)
        # A problem needs drivers, so these stay in it, and move no evader.
        model = replace(problem.model, laws=problem.model.laws.pushing(0.0))
        model = model.with_factors(np.outer([0.0, _NO_REACH], np.ones(len(own.away))))
        return replace(fleet, problem=replace(_settled(problem), model=model))

    def only(self, some: Mask) -> "Fleet":
        """The fleet for a planner that has only `some` of the drivers that are planned for here.

        They go round any of the others that has been told to hold.
        """
        problem, zones = self.problem, [*self.problem.limits.keep_out]
        for j, driver in enumerate(problem.team):
            if driver.mode == "hold" and not some[j]:
                zones += _room_round(problem, j, 0 * self.drift[0], some)
        problem = _for_some(_with_zones(problem, zones), some)
        return replace(self, alive=self._among_all(some), problem=problem)

    def _among_all(self, some: Mask) -> Mask:
        """A mask of the drivers that are planned for, as one of all of the caller's."""
        mask = self.alive.copy()
        mask[self.alive] = some
        return mask

    def flown(self, orders: Control | None) -> Control | None:
        """What the planner's drivers do under these orders."""
        if orders is None:
            return orders
        velocities = orders.velocities * self.commanded[:, None] + self.drift
        return replace(orders, velocities=velocities[:, self.alive])

    def orders(self, plan: Control) -> Control:
        """The orders for all drivers under which the planner's follow `plan`: `flown` undone."""
        velocities = np.zeros((plan.steps, *self.drift.shape))
        velocities[: self.problem.timing.control_steps] = self.nudges
        velocities[:, self.alive] = plan.velocities - self.drift[self.alive]
        velocities[:, ~self.commanded] = 0.0
        return replace(plan, velocities=velocities)


def _settled(problem: Problem) -> Problem:
    """The problem with all that is automatic fixed, so that it stays as the drivers change."""
    horizon = Horizon(**vars(problem.timing))
    cost = replace(problem.cost, effort=problem.effort)
    model = replace(problem.model, kind=problem.kind.name)
    return replace(problem, horizon=horizon, cost=cost, model=model)


def _with_zones(problem: Problem, zones: list[Shape]) -> Problem:
    if len(zones) == len(problem.limits.keep_out):
        return problem
    return replace(_settled(problem), limits=replace(problem.limits, keep_out=zones))


def _for_some(problem: Problem, some: Mask) -> Problem:
    """The problem with only `some` of its drivers, each pushing as hard as before."""
    if some.all():
        return problem
    problem = _settled(problem)
    state, model, share = problem.state, problem.model, float(some.mean())  # A push is their mean.
    model = replace(model, repulsion=share * model.repulsion, laws=model.laws.pushing(share))
    moving = None if state.driver_velocities is None else state.driver_velocities[some]
    return replace(
        problem,
        state=replace(state, drivers=state.drivers[some], driver_velocities=moving),
        model=model.with_factors(model.factors(len(some))[:, some]),
        team=tuple(compress(problem.team, some)),
    )


def _wreck(problem: Problem, place: Array, driver: Driver) -> list[Ball]:
    """The zone that keeps others clear of a dead driver at `place`, if a separation is set."""
    if not (least := problem.limits.separation):
        return []
    height = (driver.height or 0.0) + least if len(place) == 2 else None
    return [Ball(place, least + _NUDGE * problem.scales.reach, None, "drivers", height=height)]


def _room_round(problem: Problem, j: int, velocity: Array, others: Mask) -> list[Ball]:
    """The zones that keep the `others` clear of driver j, whether it keeps its velocity or stops.

    They have a margin beyond the separation, but none in which another driver already is.
    """
    own, places = problem.envelope, problem.state.drivers
    if not (others := others & (own.separation[j] > 0)).any():
        return []
    least, way = own.separation[j, others].max(), problem.timing.tau * np.linalg.norm(velocity)
    wanted = least + max(_NUDGE * problem.scales.reach, _WHIM * way)
    nearest = np.linalg.norm(places[others] - places[j], axis=1).min()
    radius = max(least, min(wanted, (least + nearest) / 2))
    height = own.height[others].max() if len(velocity) == 2 else None
    courses = [None, velocity] if velocity.any() else [None]
    return [Ball(places[j], radius, course, "drivers", height=height) for course in courses]


def _nudge(problem: Problem, j: int, stalls: int) -> Array:
    """The order that tests whether the dead driver j is free again, or 0 if none is due.

    It goes along the line with the most room, and to and fro: it may be only the driver's fix that
    stands.
    """
    state, limits, own = problem.state, problem.limits, problem.envelope
    turn, waited = divmod(stalls - STALLS + 1, _NUDGE_EVERY)
    ways = _NUDGE * problem.scales.reach * bearings(state.dimension)
    ends = state.drivers[j] + np.array([ways, -ways])
    zones = Zones.of(*own.binding(limits, j), Units.callers(state.dimension))
    others = np.vstack([np.delete(state.drivers, j, axis=0), state.evaders])
    least = np.append(np.delete(own.separation[j], j), [own.min_distance[j]] * len(state.evaders))
    gaps = np.linalg.norm(ends[:, :, None] - others, axis=-1) - least
    rooms = np.concatenate([zones.clearances(ends), gaps], axis=-1).min(axis=-1)
    best = rooms.min(axis=0).argmax()
    due = not waited and rooms[turn % 2, best] > 0
    return due * (-1) ** turn * ways[best] / problem.timing.tau  # type: ignore[no-any-return]


def notices(problem: Problem, drivers: Drivers) -> list[Notice]:
    """A warning of the drivers that do not follow their orders, if there are any."""
    actuation, jumps = drivers.actuation, drivers.jumps
    scales = tau, reach = problem.timing.tau, problem.scales.reach
    speeds = np.where(problem.envelope.max_speed < np.inf, problem.envelope.max_speed, reach / tau)
    lags, scatters = actuation.lag(*scales), actuation.scatter(*scales)
    drifts, tops = np.linalg.norm(actuation.drift(*scales), axis=1), actuation.top_speed(*scales)
    moving = np.linalg.norm(actuation.velocity(*scales), axis=1)
    behind, faults = lags * moving > _BEHIND * reach, []
    for j, notable in enumerate(_NOTABLE * speeds):
        signs = {
            f"lags its orders by {lags[j]:.2g}": lags[j] >= tau / 2 and behind[j],
            f"drifts at {drifts[j]:.2g}": drifts[j] > notable,
            f"has a top speed of about {tops[j]:.2g}": tops[j] < speeds[j] - notable,
            f"strays from its orders by {scatters[j]:.2g}": scatters[j] > 3 * notable,
        }
        # In its first move, a vehicle that has to turn round would seem to lag or to drift.
        ways = [way for way, shown in signs.items() if shown and actuation.weights[j] > 1]
        ways += [f"has a fix that jumped by {jumps[j]:.3g}, which is set aside"] * bool(jumps[j])
        if actuation.dead[j]:
            ways = ["does not move when it is told to, and is left out until it answers a nudge"]
        if ways:
            faults.append(f"{called(problem.team, j)} {' and '.join(ways)}.")
    return [Notice("driver", " ".join(faults))] if faults else []
