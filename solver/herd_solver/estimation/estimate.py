"""One measurement and the memory in; the problem to plan on and the next memory out."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from herd_solver.estimation import corrections, crowd, filtering, mismatch, sensor
from herd_solver.estimation.detections import of_drivers
from herd_solver.estimation.drivers import followed, regrouped
from herd_solver.estimation.fleet import Fleet
from herd_solver.estimation.forecast import Forecast
from herd_solver.estimation.lifecycle import initiated
from herd_solver.estimation.memory import (
    PATTERNS,
    FilterState,
    Memory,
    Tracks,
    UnusableMemoryError,
)
from herd_solver.estimation.tracker import Tracked, tracked
from herd_solver.problem.checks import LARGEST, Array, Indices, ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.globe import Globe
from herd_solver.problem.model import Model
from herd_solver.problem.own import Laws
from herd_solver.problem.parameters import Horizon
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import sample, stable_step
from herd_solver.problem.state import State
from herd_solver.problem.team import names_in
from herd_solver.problem.warnings import Notice

_LONGEST_GAP = 10
"""In horizons."""

_MOST_ORDERS = 400

_WIDEST = 0.7
"""In reaches: the most that an unseen evader adds to its margins."""


@dataclass(frozen=True, eq=False)
class Estimate:
    fleet: Fleet
    radii: Array
    """How far each evader may be from its estimate, for having gone unseen."""
    warnings: list[Notice]
    mismatch: str | None
    """How the herd keeps departing from the predictions, if it does."""
    stats: dict[str, Any]
    error: float
    """Of one τ's prediction, along an axis. Until some have been seen, what the model expects."""
    unchecked: bool
    """Whether the herd's velocities are not given, and no prediction of it has been checked yet."""
    continued: bool
    """Whether it goes on from an earlier step's."""
    order: Indices | None
    """If drivers have changed since, the index that each had then, or −1 if it has joined."""
    _memory: Memory
    _globe: Globe | None

    @property
    def problem(self) -> Problem:
        """With the estimated state and the corrected model, for the drivers as they fly."""
        return self.fleet.problem

    @property
    def progress(self) -> Array:
        """The record of `routes/progress.py`, from the last step."""
        return self._memory.progress

    @property
    def fetching(self) -> Array | None:
        """Where the group was that each of the planner's drivers last went for."""
        return self._memory.fetching[self.fleet.alive] if len(self._memory.fetching) else None

    def carried_over(self, plan: Control) -> Control:
        """The last step's plan for the drivers that there are now, if their number has changed."""
        order, count = self.order, plan.velocities.shape[1]
        if order is None or count == len(order) or count <= order.max():
            return plan
        return plan.in_order(order)

    def memory(
        self, orders: Control, progress: Array, fetching: Array | None = None
    ) -> dict[str, Any]:
        """For the next step, given all that the drivers are told from the state's time on."""
        timing = self.problem.timing
        span = min(2 * timing.control_steps * timing.dt, orders.end_time - self._memory.time)
        dt = max(timing.dt, span / _MOST_ORDERS)
        told = orders.window(self._memory.time, max(round(span / dt), 1), dt).velocities
        places = self._memory.drivers.copy()
        places[self.fleet.alive] = 0.0 if fetching is None else fetching
        memory = replace(
            self._memory,
            orders=told.astype(np.float32),
            orders_dt=dt,
            progress=progress,
            fetching=places[: 0 if fetching is None else None],
        )
        return (memory.moved(self._globe.curved, True) if self._globe else memory).to_json()


def estimate(problem: Problem, given: object, globe: Globe | None = None) -> Estimate:
    """Velocities that the state has are taken as they are, and so then are its positions.

    `problem` is in a plane: that of the `globe`, if there is one.
    """
    asked, warnings, progress, fetching = problem, [], np.zeros(0), np.zeros(0)
    order = None
    try:
        memory = Memory.from_json(given)
        if memory is not None:
            memory, order = regrouped(problem, _on_the_plane(memory, globe))
            if problem.state.time <= memory.time:
                warnings.append(_stopped_clock(problem.state.time, memory.time))
        if (drivers := followed(problem, memory)).jumps.any():
            problem = replace(problem, state=replace(problem.state, drivers=drivers.places))
        tracks, ids, filter_state, forgotten = _updated(problem, memory)
        progress, fetching = (memory.progress, memory.fetching) if memory else (progress, fetching)
    except UnusableMemoryError as reason:
        advice = "Estimates start afresh. Send {} whenever the herd is replaced."
        warnings.append(Notice("memory", f"The memory was dropped, since {reason}. {advice}"))
        problem, memory, drivers = asked, None, followed(asked, None)
        tracks, ids, filter_state, forgotten = _updated(problem, None)

    state = problem.state
    named = zlib.crc32(ascii(sorted(problem.target.named)).encode())
    if memory is None or memory.named != named:  # From then on, one that is missing is only unseen.
        problem.target.check_known([*(state.ids or ()), *((memory and memory.ids) or ())])
    herd = tracks[tracks.confirmed > 0]
    names = compress(ids, tracks.confirmed > 0) if ids and problem.target.groups else None
    timing, model = asked.timing, _model(problem, len(herd), filter_state)
    planned = Problem(
        State(
            herd.x,
            state.drivers,
            herd.v,
            state.time,
            ids=names,
            driver_velocities=state.driver_velocities,
        ),
        problem.target,
        Horizon(timing.tau, timing.length, timing.dt),
        _doubting(problem, model, herd, filter_state),
        replace(problem.cost, effort=problem.effort),
        problem.limits,
        team=problem.team,
    )
    stats = {
        "evaders": len(herd),
        "carried": int(np.count_nonzero(herd.missed)),
        "surprise": math.sqrt(filter_state.variances.sum()),
        "corrections": corrections.factors(filter_state.corrections * (model is not problem.model)),
    }
    centre = np.zeros(0)
    if len(state.evaders) > crowd.MOST_FOLLOWED:
        tracks, ids, centre = tracks[sample(len(tracks))], None, state.evaders.mean(axis=0)
    fleet = Fleet.of(planned, drivers)
    made_for = _fingerprint(problem.model)
    continued = memory is not None
    memory = Memory(
        state.time,
        state.drivers,
        ids,
        tracks,
        filter_state,
        made_for,
        centre,
        np.zeros(0),
        1.0,
        progress,
        fetching,
        drivers.actuation,
        names_in(problem.team, len(state.drivers)),
        drivers.jumps,
        named=named,
    )
    unchecked = not (state.has_velocities or filter_state.steps)
    expected = problem.model.wander * math.sqrt(timing.tau)
    error = math.sqrt(
        (expected**2 + filter_state.steps * filter_state.variances.sum()) / (1 + filter_state.steps)
    )
    radii = np.minimum(error * herd.missed, _WIDEST * problem.scales.reach)
    if state.ids is None:  # Tracks swap, so any of them may be the one that has gone unseen.
        radii[:] = radii.max()
    warnings += sensor.warnings(herd, filter_state, forgotten) + fleet.warnings
    sign = mismatch.sign(filter_state)
    found = fleet, radii, warnings, sign, stats, error, unchecked, continued, order
    return Estimate(*found, memory, globe)


def _on_the_plane(memory: Memory, globe: Globe | None) -> Memory:
    try:
        if memory.on_globe == (globe is not None):
            return memory.moved(partial(globe.flat, "memory"), False) if globe else memory
    except ProblemError:
        pass
    raise UnusableMemoryError("it is of another frame, or of another part of the globe")


def _updated(problem: Problem, memory: Memory | None) -> Tracked:
    state, timing = problem.state, problem.timing
    real = ~of_drivers(problem, state.evaders[:0])
    ids = state.ids and [name for name, kept in zip(state.ids, real, strict=True) if kept]
    afresh = Tracked(initiated(problem)[real], ids or None, _first_filter_state(problem))
    if memory is None:
        return afresh
    if memory.model != _fingerprint(problem.model):
        memory = _without_corrections(memory)
    elapsed = state.time - memory.time
    if elapsed > _LONGEST_GAP * timing.length:
        raise UnusableMemoryError(f"it is {elapsed:g} old")
    # Under a clock that stands still, the best guess is that the last answer has been carried out.
    forecast = Forecast.over(elapsed if elapsed > 0 else timing.tau, problem, memory)

    crowded = max(len(state.evaders), len(memory.tracks) - 100) > crowd.MOST_FOLLOWED
    one_by_one = not (crowded or len(memory.crowd_centre))
    afresh = afresh._replace(filter_state=memory.filter_state)
    if state.has_velocities and not (elapsed > 0 and one_by_one):
        return afresh
    if elapsed <= 0 and np.array_equal(state.drivers, memory.drivers):  # It has not.
        v = memory.tracks.v[crowd.nearest(memory.tracks.x, afresh.tracks.x)]
        found = afresh._replace(tracks=replace(afresh.tracks, v=v))
    elif one_by_one:
        found = tracked(forecast, learn=elapsed > 0)
    else:
        found = afresh._replace(tracks=replace(afresh.tracks, v=crowd.velocities(forecast)[real]))
    tracks = found.tracks
    if not tracks.confirmed.any():
        raise UnusableMemoryError("none of its evaders has been seen for long")
    everything = *vars(tracks).values(), *vars(found.filter_state).values()
    if not (
        all(np.isfinite(values).all() for values in everything)
        and np.abs([tracks.x, tracks.v]).max() <= LARGEST
    ):
        raise UnusableMemoryError("its tracks diverge under this model")
    return found


def _first_filter_state(problem: Problem) -> FilterState:
    return FilterState(
        corrections=np.zeros(size := corrections.count(problem)),
        information=corrections.prior(size),
        variances=np.zeros(2),
        noise_ratio=np.full(2, filtering.FIRST_NOISE_RATIO),
        shared_covariance=filtering.first_covariance(
            problem.timing.tau, problem.state.has_velocities
        ),
        biases=np.zeros(PATTERNS),
        steps=np.zeros(()),
        faults=np.zeros(2),
    )


def _fingerprint(model: Model) -> int:
    """Of the herd's own numbers. Stored memories have it, so its text must stay as it is."""
    text = repr(replace(model, laws=Laws(), fences=None)).partition(", driver_push")[0]
    return zlib.crc32(f"{text})".encode())


def _without_corrections(memory: Memory) -> Memory:
    """Without what it knew of another model."""
    filter_state = replace(corrections.forgotten(memory.filter_state), biases=np.zeros(PATTERNS))
    tracks = replace(memory.tracks, slopes=0 * memory.tracks.slopes)
    return replace(memory, filter_state=filter_state, tracks=tracks)


def _model(problem: Problem, evaders: int, filter_state: FilterState) -> Model:
    """With the corrections, if they are significant and the request's `dt` can resolve them."""
    if not corrections.significant(filter_state, problem.state.has_velocities):
        return problem.model
    timing = problem.timing
    model = corrections.corrected(problem.model, filter_state.corrections, evaders)
    return model if stable_step(timing.dt, timing.length, model) == timing.dt else problem.model


def _doubting(problem: Problem, model: Model, tracks: Tracks, filter_state: FilterState) -> Model:
    """To a planner that allows for wandering, an error in a position is more of the same."""
    if problem.state.has_velocities or not model.wander:
        return model
    error = filtering.position_error(tracks.covariance, filter_state)
    return replace(model, wander=model.wander + error / math.sqrt(problem.timing.tau))


def _stopped_clock(now: float, before: float) -> Notice:
    what = "has not advanced" if now == before else f"has gone back by {before - now:g}"
    advice = "Give each state the time of its measurement, from a clock that only runs forwards."
    return Notice("clock", f"state.time {what} since the last step. {advice}")
