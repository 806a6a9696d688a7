"""The problem as it stands when the answer takes effect."""

import math
from dataclasses import dataclass, replace

import numpy as np

from herd_solver.core.compiled.arrays import blocks_for
from herd_solver.core.dynamics.batches import of_window
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.motion import motion
from herd_solver.core.forces.table import Forces
from herd_solver.core.geometry.units import Units
from herd_solver.core.methods.clock import Clock
from herd_solver.core.methods.descent import SECONDS_PER_WORK
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms import table
from herd_solver.core.terms.costs import Miss
from herd_solver.core.terms.keep_out import Hazards
from herd_solver.core.terms.limit import DriverLimit
from herd_solver.core.terms.min_distance import MinDistance
from herd_solver.core.terms.speed import Speed
from herd_solver.estimation.estimate import Estimate
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.parameters import Timing
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import ALL_TO_ALL, truest_batch
from herd_solver.problem.settings import Settings
from herd_solver.safety.distance import DistanceCheck
from herd_solver.tasks.fewer_evaders import on_fewer_evaders
from herd_solver.tasks.routes.route import Route, route
from herd_solver.tasks.shaping.caution import cautious, wanted_margin
from herd_solver.tasks.shaping.soft_start import SoftStart
from herd_solver.tasks.shaping.table import shaped_for_the_loop
from herd_solver.tasks.shaping.tracking import Tracking
from herd_solver.tasks.strategy import Strategy

_ROOM = 1.03
"""A planner's grid is coarse, so it keeps this factor clear of what the filter would enforce."""

_LONGEST_COMMITMENT = 10
"""In horizons. Anything longer is surely a mix-up of clocks."""


@dataclass(frozen=True, eq=False)
class Setup:
    """Its problems are in natural units, and on the fine grid."""

    time: float
    strategy: Strategy
    stated: OptimalControlProblem
    """As it was asked: what a plan's cost is reported on."""
    shaped: OptimalControlProblem
    """The same with the terms of `shaping/`: what ranks plans, and finds their violations."""
    reduced: OptimalControlProblem
    """That, on fewer evaders."""
    warm: Array | None
    """The warm start as a path, if any of it falls within the horizon."""
    cut_short: bool
    """Whether only the deadline is the reason for representatives."""
    left_out_cost: float
    """Of the evaders that even `stated` leaves out, if they stay where they are."""
    route: Route
    error: float
    """Of one τ's prediction, along an axis and in the caller's units."""
    distance_check: DistanceCheck | None
    """For the last stage, if any driver has a `min_distance`."""


def set_up(
    asked: Problem,
    estimate: Estimate | None,
    settings: Settings,
    warm_start: Control | None,
    committed: Control | None,
    clock: Clock,
    herding: bool = True,
) -> Setup:
    """Scale the problem, reduce its herd, advance it through `committed`, and find its route.

    Without an `estimate`, only the model's own wandering is allowed for. Unless its drivers are
    `herding`, it needs no route.
    """
    problem = estimate.problem if estimate else asked.flat
    state, timing = problem.state, problem.timing
    if estimate:
        warm_start, committed = map(estimate.fleet.flown, (warm_start, committed))
    committed = _from_now_on(committed, problem)
    time = committed.end_time if committed else state.time
    # Drivers end a little away from where their velocities should take them.
    slack = (asked.globe.slack if asked.globe else 0.0) + (estimate.fleet.margin if estimate else 0)
    strategy = Strategy.of(problem)
    whole = _stated(problem, strategy, settings, time, slack)
    if estimate and len(yields := estimate.known.yields):
        whole = replace(whole, herd=replace(whole.herd, yields=yields))
    if warm_start or (estimate and estimate.continued):  # A lone request is the same on any clock.
        whole = replace(whole, schedule=of_window(settings.seed, time))

    count, units = len(state.evaders), whole.units
    most = settings.planned_evaders(count)
    # Where no method would finish even a step on that many, the answer comes from a few.
    cut_short = most > ALL_TO_ALL and _sweep_seconds(whole, most) > clock.remaining / 4
    most = Settings().planned_evaders(count) if cut_short else most
    stated, left_out_cost = _predictable(whole, strategy, most)
    keeps_distance = whole[MinDistance].binds
    if committed:
        forces = Forces.of(problem.model, count, len(state.drivers), units, problem.limits)
        stated = _advanced(stated, committed, forces)
        if keeps_distance:
            whole = stated if count <= ALL_TO_ALL else _advanced(whole, committed, forces)

    error = estimate.known.error if estimate else problem.model.wander * math.sqrt(timing.tau)
    unseen = estimate.known.radii / units.length if estimate else np.zeros(0)
    check = None
    if keeps_distance:  # An evader that has gone unseen strays for one τ more before the next plan.
        doubts = unseen + (unseen > 0) * error / units.length if len(unseen) else np.zeros(count)
        check = DistanceCheck.of(whole, timing.control_steps, doubts)
    routed, obstacles = Route(stated), stated[Hazards].in_the_way.outlines.obstacles
    if herding and settings.method != "gd" and not (clock.hurried and obstacles):
        # An automatic length stands for no end at all, and an automatic effort is cheap.
        endless = asked.horizon.length == "auto" and asked.cost.effort != "auto"
        margin = wanted_margin(stated, error / units.length)
        fetching = estimate.fetching if estimate else None
        routed = route(problem, stated, strategy, endless, margin, fetching, team=bool(asked.team))

    tau = timing.tau / units.time
    shaped = shaped_for_the_loop(routed.problem, strategy, problem.target.parts, tau)
    if estimate and estimate.unchecked and strategy.soft_start:
        shaped = shaped.adding(SoftStart.over(shaped, tau))
    if priced := cautious(shaped, error / units.length, routed.room, routed.along_walls):
        shaped = shaped.replacing(*priced)
    radii = unseen if len(shaped.herd) == len(unseen) else 0.0
    reduced, warm = (
        _reduced(shaped, strategy, most, radii),
        _as_a_path(warm_start, stated, timing, time),
    )
    return Setup(
        time,
        strategy,
        stated,
        shaped,
        reduced,
        warm,
        cut_short,
        left_out_cost,
        routed,
        error,
        check,
    )


def _stated(
    problem: Problem, strategy: Strategy, settings: Settings, time: float, slack: float
) -> OptimalControlProblem:
    units = Units.natural(problem)
    stated = table.stated(problem, units, settings.batch_size, settings.seed, time)
    miss, speed = (
        stated[Miss],
        replace(stated[Speed], first_multiplier=strategy.budget.first_speed_dual),
    )
    stated = stated.replacing(Tracking(miss.weight, miss.goals), speed)
    return replace(stated, guard=stated.guard + slack / units.length)


def _predictable(
    whole: OptimalControlProblem, strategy: Strategy, most: int
) -> tuple[OptimalControlProblem, float]:
    """On few enough evaders to judge every plan by, and the cost of any that are left out."""
    if len(whole.herd) <= ALL_TO_ALL:
        return whole, 0.0
    if strategy.representatives:
        return on_fewer_evaders(whole, strategy, most), 0.0
    some = on_fewer_evaders(whole, strategy, max(most, ALL_TO_ALL))
    return some, _standing_cost(whole) - _standing_cost(some)


def _reduced(
    shaped: OptimalControlProblem, strategy: Strategy, most: int, uncertainty: Array | float
) -> OptimalControlProblem:
    """`uncertainty` is how far each evader may be from where it is taken to be."""
    herd = replace(shaped.herd, radii=shaped.herd.radii + uncertainty)
    limits = (limit.tightened(_ROOM, shaped.guard) for limit in shaped.every(DriverLimit))
    return on_fewer_evaders(replace(shaped, herd=herd), strategy, most).replacing(*limits)


def _as_a_path(
    plan: Control | None, stated: OptimalControlProblem, timing: Timing, time: float
) -> Array | None:
    if plan is None or plan.end_time <= time + timing.dt / 2:
        return None
    shifted = plan.window(time, timing.steps, timing.dt)
    path = stated.grid.path(stated.drivers, shifted.velocities / stated.units.speed)
    return path if plan.start_time < shifted.end_time else None


def _from_now_on(committed: Control | None, problem: Problem) -> Control | None:
    """What is left of `committed` at the state's time, in steps of at most the horizon's `dt`."""
    if committed is None:
        return None
    state, horizon = problem.state, problem.timing
    duration = (committed.steps - committed.steps_until(state.time)) * committed.dt
    if duration < 1e-6 * horizon.dt:
        return None
    if duration > _LONGEST_COMMITMENT * horizon.length:
        raise ProblemError(
            "committed",
            f"ends {duration:g} after state.time, expected at most {_LONGEST_COMMITMENT} horizon "
            "lengths: are both on the same clock?",
        )
    steps = horizon.steps_in(duration)
    dt = duration / steps
    return committed.window(
        state.time, steps, committed.dt if math.isclose(dt, committed.dt) else dt
    )


def _advanced(
    problem: OptimalControlProblem, control: Control, forces: Forces
) -> OptimalControlProblem:
    """`forces` have any walls where they are when `control` starts."""
    herd, units = problem.herd, problem.units
    grid = Grid.uniform(control.steps, control.dt / units.time)
    path = grid.path(problem.drivers, control.velocities / units.speed)
    size = truest_batch(len(herd), problem.batch_size)
    for _, x, v in motion(herd, forces, grid, path, size, problem.schedule):
        herd = replace(herd, x=x[-1], v=v[-1])
    if not np.isfinite(herd.v).all():
        raise ProblemError("committed", "the motion diverged: expected a smaller horizon.dt")
    return replace(
        problem, herd=herd, drivers=path[-1], driver_velocities=control.velocities[-1] / units.speed
    )


def _standing_cost(problem: OptimalControlProblem) -> float:
    miss, herd, rate = problem[Miss], problem.herd, 0.0
    for path, region, own in miss.goals.each(herd):
        x, middle = herd.x[own], path[:-1].mean(axis=0)
        costs = region.costs(x) if region else ((x - middle) ** 2).sum(axis=1)
        rate += herd.weights[own] @ (costs + path[:-1].var(axis=0).sum())
    return miss.weight * rate * problem.duration


def _sweep_seconds(problem: OptimalControlProblem, evaders: int) -> float:
    shapes = problem[Hazards].in_the_way.outlines.total
    others = min(problem.batch_size, evaders) + len(problem.drivers) + shapes
    slowdown = 1 + min(evaders / 10_000, 5)  # Random partners fall out of the cache.
    return SECONDS_PER_WORK * slowdown * problem.grid.steps * blocks_for(evaders) * others
