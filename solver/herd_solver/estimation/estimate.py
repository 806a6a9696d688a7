"""One measurement and the memory in; the problem to plan on and the next memory out."""

import zlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from herd_solver.estimation import corrections, crowd, doubles, mismatch, roll, sensor, tracker
from herd_solver.estimation.beliefs import PATTERNS, Absent, Coverage
from herd_solver.estimation.collecting import collecting
from herd_solver.estimation.drivers import followed, regrouped
from herd_solver.estimation.fleet import Fleet
from herd_solver.estimation.known import Known
from herd_solver.estimation.memory import Memory, UnusableMemoryError
from herd_solver.estimation.tracker import Tracked
from herd_solver.problem.checks import Array, Indices, ProblemError
from herd_solver.problem.control import Control
from herd_solver.problem.globe import Globe
from herd_solver.problem.model import Model
from herd_solver.problem.own import Laws
from herd_solver.problem.problem import Problem
from herd_solver.problem.scales import sample
from herd_solver.problem.team import names_in
from herd_solver.problem.warnings import Notice

_MOST_ORDERS = 400


@dataclass(frozen=True, eq=False)
class Estimate:
    fleet: Fleet
    known: Known
    warnings: list[Notice]
    mismatch: str | None
    """How the herd keeps departing from the predictions, if it does."""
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
    def coverage(self) -> Coverage | None:
        """Up to the last step."""
        return self._memory.coverage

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
        self,
        orders: Control,
        progress: Array,
        fetching: Array | None = None,
        coverage: Coverage | None = None,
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
            coverage=coverage,
            fetching=places[: 0 if fetching is None else None],
        )
        return (memory.moved(self._globe.curved, True) if self._globe else memory).to_json()


def estimate(asked: Problem, given: object) -> Estimate:
    """Velocities that the state has are taken as they are, and so then are its positions."""
    problem, warnings, order = asked.flat, [], None
    try:
        if (memory := Memory.from_json(given)) is not None:
            memory, order = regrouped(problem, _on_the_plane(memory, asked.globe))
            memory = replace(memory, orders=asked.to_plane(memory.orders))
            if problem.state.time <= memory.time:
                warnings.append(_stopped_clock(problem.state.time, memory.time))
            memory = _for_this(problem, memory)
        drivers = followed(problem, memory)
        problem = _as_seen(problem, drivers.places, memory)
        problem, doubled = doubles.without_doubles(problem, memory)
        found = tracker.tracked(problem, memory) if memory else tracker.first(problem)
    except UnusableMemoryError as reason:
        advice = "Estimates start afresh. Send {} whenever the herd is replaced."
        warnings.append(Notice("memory", f"The memory was dropped, since {reason}. {advice}"))
        memory = None
        problem, doubled = doubles.without_doubles(asked.flat, None)
        drivers, found = followed(problem, None), tracker.first(problem)

    state, known = problem.state, Known.of(problem, found, memory.sightings if memory else None)
    named = zlib.crc32(ascii(sorted(problem.target.named)).encode())
    if not (problem.envelope.has_cameras or state.head_count or (memory and memory.named == named)):
        # From then on, one that is not there is only unseen, and one in no group is a ghost.
        asked.check_grouped()
        listed = [*(memory.ids or ()), *memory.absent.ids] if memory else []
        problem.target.check_known([*(asked.state.ids or ()), *listed])
    progress = memory.progress if memory else np.zeros(0)
    herding, found = collecting(known.problem, found, progress)
    fleet = Fleet.of(herding, drivers)
    warnings += [
        *sensor.warnings(asked, known.tracks, found.filter_state, doubled),
        *fleet.warnings,
    ]
    (tracks, ids, absent, filter_state), centre = _to_keep(problem, found)
    kept = Memory(
        state.time,
        state.drivers,
        ids,
        tracks,
        filter_state,
        _fingerprint(problem.model),
        centre,
        np.zeros(0),
        1.0,
        progress,
        memory.fetching if memory else np.zeros(0),
        drivers.actuation,
        names_in(problem.team, len(state.drivers)),
        drivers.jumps,
        absent,
        known.sightings,
        memory.coverage if memory else None,
        named=named,
    )
    sign, unchecked = mismatch.sign(filter_state), not (state.has_velocities or filter_state.steps)
    return Estimate(fleet, known, warnings, sign, unchecked, bool(memory), order, kept, asked.globe)


def _as_seen(problem: Problem, drivers: Array, memory: Memory | None) -> Problem:
    """With the drivers' fixes gated. An empty frame has names if the frames before it had."""
    state = problem.state
    if memory and not len(state.evaders):
        state = replace(state, ids=None if memory.ids is None else ())
    if not np.array_equal(drivers, state.drivers):
        state = replace(state, drivers=drivers)
    return problem if state is problem.state else replace(problem, state=state)


def _to_keep(problem: Problem, found: Tracked) -> tuple[Tracked, Array]:
    """Of a crowd, the tracks of a sample and its centre. If need be, all are on the roll."""
    (tracks, ids, absent, filter_state), centre = found, np.zeros(0)
    if len(problem.state.evaders) > crowd.MOST_FOLLOWED:
        if ids or problem.envelope.has_cameras:
            absent = absent + Absent.of(tracks, ids)
        tracks, ids, centre = tracks[sample(len(tracks))], None, tracks.x.mean(axis=0)
    return Tracked(tracks, ids, roll.bounded(problem, absent), filter_state), centre


def _on_the_plane(memory: Memory, globe: Globe | None) -> Memory:
    try:
        if memory.on_globe == (globe is not None):
            return memory.moved(partial(globe.flat, "memory"), False) if globe else memory
    except ProblemError:
        pass
    raise UnusableMemoryError("it is of another frame, or of another part of the globe")


def _fingerprint(model: Model) -> int:
    """Of the herd's own numbers. Stored memories have it, so its text must stay as it is."""
    text = repr(replace(model, laws=Laws(), fences=None)).partition(", driver_push")[0]
    return zlib.crc32(f"{text})".encode())


def _for_this(problem: Problem, memory: Memory) -> Memory:
    """With its fixes on the state's clock, and without what it knew of another model."""
    filter_state, tracks = memory.filter_state, memory.tracks
    if (back := memory.time - problem.state.time) > 0:
        tracks = replace(tracks, fixed_at=tracks.fixed_at - back - problem.timing.tau)
    if memory.model != _fingerprint(problem.model):
        filter_state = replace(corrections.forgotten(filter_state), biases=np.zeros(PATTERNS))
        tracks = replace(tracks, slopes=0 * tracks.slopes)
    return replace(memory, filter_state=filter_state, tracks=tracks)


def _stopped_clock(now: float, before: float) -> Notice:
    what = "has not advanced" if now == before else f"has gone back by {before - now:g}"
    advice = "Give each state the time of its measurement, from a clock that only runs forwards."
    return Notice("clock", f"state.time {what} since the last step. {advice}")
