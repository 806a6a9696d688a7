"""The search for a good basin: many guesses, raced against each other on a tiny model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from herd_solver.compiled.arrays import coordinates, from_packs
from herd_solver.compiled.packs import LANES
from herd_solver.methods.clock import Clock
from herd_solver.methods.descent import Outcome
from herd_solver.methods.lbfgs import lbfgs
from herd_solver.model.discrete import Discrete
from herd_solver.model.objective import Objective
from herd_solver.mpc.coarsening import coarse_grid, planning_grid, softened
from herd_solver.mpc.guesses import guesses
from herd_solver.mpc.reduction import reduced
from herd_solver.problem.checks import Array

_Heats = tuple[tuple[int, int], ...]

_NODES = 28
_GUESSES, _FEW_GUESSES = 24, 6
_HEATS = ((24, 12), (8, 30), (3, 80))
"""How many of the best go on, and for how many more evaluations."""

_TRIAL_HEATS = ((3, 24),)
"""For a few guesses, before all that: see `_is_decided`."""

_HOLDING, _AGREEING, _WORTHWHILE = 1.2, 1.01, 0.9

_ROUGH_HEATS = ((8, 10), (3, 30))
"""For a herd that wanders."""

_MOST_LONERS = 128
_RESOLVE = 20.0
"""How many times its effort a driver is charged for not ending where its guess does."""

_HURRIED_SECONDS = 0.003
"""With less time than that, it is better spent on refining a few guesses than on making many."""

_LOYALTY = 0.998
"""A fresh guess must beat the warm start by this factor, or the drivers could dither."""

_PRESSED = 1e-3
"""The pressure on an evader at about a fifth of the repulsion's range from its margin."""

_RENDEZVOUS_SHARE = 0.01
"""The most that drivers who cannot reach the herd may add to the cost, to get near it."""


@dataclass(frozen=True, eq=False)
class Scouted:
    problem: Discrete
    """The problem that was given, with a rendezvous if the herd is out of reach."""
    paths: list[Array]
    """The last heat's, best first, on the problem's grid."""
    pressed: bool
    """Whether the best runs evaders close to a limit."""
    cut_short: bool
    stats: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Runner:
    path: Array
    value: float
    warm: bool = False

    @property
    def rank(self) -> float:
        return self.value * (_LOYALTY if self.warm else 1.0) if self.value >= 0 else np.inf


def scout(problem: Discrete, warm: Array | None, clock: Clock) -> Scouted:
    """The most promising paths. `problem` and `warm` are on the fine grid."""
    track, cut_short = _Track(problem), clock.remaining < _HURRIED_SECONDS
    tiny, objective, grid = track.problem, track.objective, track.problem.grid
    given = [still := track.runner(tiny.still)]
    if warm is not None:
        given.append(track.runner(warm[grid.nodes], warm=True))

    def race(count: int, heats: _Heats, clock: Clock) -> tuple[Array, list[_Runner]]:
        fresh = guesses(tiny, count)
        return fresh[0], track.race([*map(track.runner, fresh), *given], heats, clock)

    runners: list[_Runner] = []
    heats = _ROUGH_HEATS if problem.scales.wander else _HEATS
    if not (erratic := problem.scales.wander or problem.scales.loose):
        plainest, runners = race(count := _FEW_GUESSES, _TRIAL_HEATS, clock)
        given = [runner for place, runner in enumerate(runners) if runner.warm or not place]
    if not runners or not (cut_short or _is_decided(runners, still.value, tiny)):
        count = _FEW_GUESSES if cut_short else _GUESSES
        plainest, runners = race(count, heats, clock)

    paths = [runner.path for runner in runners[: heats[-1][0]]]
    if problem.limits_evaders:
        objective.survey(runners[0].path)
    pressed = objective.penalties.on_evaders > _PRESSED
    meeting = (
        None if problem.scales.loose else _with_rendezvous(tiny, objective, runners[0], plainest)
    )
    if meeting is not None:
        problem = replace(problem, weights=meeting.weights, rendezvous=meeting.rendezvous)
        paths = [plainest]
    elif problem.scales.loose:
        problem = replace(problem, weights=tiny.weights, rendezvous=paths[0][-1])
    stats = {
        "guesses": count + 1 + (warm is not None),
        "evaders": len(tiny.herd),
        "steps": grid.steps,
        "evaluations": track.evaluations,
        "start": "warm_start" if runners[0].warm and meeting is None else "guess",
        "out_of_reach": meeting is not None,
        "time_ms": 1e3 * clock.elapsed,
    }
    paths = [tiny.refined(path, problem.grid) for path in paths]
    if warm is not None and stats["start"] == "warm_start" and not erratic:
        paths[0] = warm  # It was made on a better model than this one.
    return Scouted(problem, paths, pressed, cut_short or track.out_of_time, stats)


def _is_decided(runners: list[_Runner], idle: float, problem: Discrete) -> bool:
    """Whether a trial race leaves no reason for a full one.

    A warm start that holds its own means that its prediction came true. And in the open, guesses
    of different styles that agree have found the one basin that there is.
    """
    warm = [runner for runner in runners if runner.warm]
    if problem.replanned and warm and warm[0].value <= _HOLDING * runners[0].value:
        return True
    in_the_open = not (problem.limits_evaders or problem.driver_zones.total)
    return in_the_open and runners[2].value <= min(_AGREEING * runners[0].value, _WORTHWHILE * idle)


class _Track:
    """The tiny model that guesses race on."""

    def __init__(self, problem: Discrete) -> None:
        self._loose, weights = problem.scales.loose, problem.weights
        grid = planning_grid(problem) if self._loose else coarse_grid(problem, _NODES)
        herd = reduced(problem, _MOST_LONERS if self._loose else LANES).herd
        # So few representatives have radii too wide to keep clear of anything.
        herd = replace(herd, radii=np.minimum(herd.radii, 0.2 * problem.reach))
        if self._loose:  # A driver on its way to a far evader must not save itself the effort.
            weights = weights._replace(rendezvous=_RESOLVE * weights.effort / grid.times[-1])
        tiny = replace(problem, grid=grid, herd=herd, batch_size=len(herd), weights=weights)
        self.problem = softened(tiny)
        self.objective = Objective.of(self.problem)
        self.evaluations, self.out_of_time = 0, False

    def runner(self, path: Array, warm: bool = False) -> _Runner:
        coordinates(self.objective.rendezvous)[:] = path[-1]
        value = self.objective.value(path)
        return _Runner(path, value + self._waiting() if self._loose else value, warm)

    def race(self, runners: list[_Runner], heats: _Heats, clock: Clock) -> list[_Runner]:
        """Those that got to the last heat, best first. The warm start is never dropped."""
        for heat, (places, allowance) in enumerate(heats):
            runners = sorted(runners, key=lambda runner: runner.rank)
            runners = runners[:places] + [runner for runner in runners[places:] if runner.warm]
            heat_clock = clock.part(1 / (len(heats) - heat))
            for place, runner in enumerate(runners):
                if heat_clock.remaining > 0:
                    runners[place] = self._improved(runner, allowance, heat_clock)
            self.out_of_time |= heat_clock.remaining <= 0
        return sorted(runners, key=lambda runner: runner.rank)

    def _improved(self, runner: _Runner, allowance: int, clock: Clock) -> _Runner:
        coordinates(self.objective.rendezvous)[:] = runner.path[-1]
        descent = lbfgs(self.objective, runner.path, 1e-5, allowance, clock)
        self.evaluations += descent.evaluations
        self.out_of_time |= descent.outcome == Outcome.OUT_OF_TIME
        if self._loose or not descent.evaluations:
            return self.runner(descent.path, runner.warm)
        return replace(runner, path=descent.path, value=descent.value)

    def _waiting(self) -> float:
        """What those still out at the end of the last path will cost, until a driver gets there."""
        tiny, objective = self.problem, self.objective
        x, y = (
            from_packs(objective.system.x[-1], len(tiny.herd)),
            coordinates(objective.sweep.y)[-1],
        )
        walk = np.linalg.norm(x[:, None] - y, axis=-1).min(axis=1)
        speed = min(tiny.max_speed, 3 * tiny.reach * (tiny.scales.rate or 1.0))
        costs = tiny.herd.weights * tiny.region.costs(x, tiny.aims(tiny.led)[-1])
        return float(tiny.weights.herd * costs @ walk / speed)


def _with_rendezvous(
    tiny: Discrete, objective: Objective, best: _Runner, plainest: Array
) -> Discrete | None:
    """If even the best plan leaves a distant herd alone, the problem of also getting behind it.

    Drivers that cannot get there within one horizon gain nothing by setting out, and so would
    never do so.
    """

    def final_centre(path: Array) -> Array:
        objective.value(path)
        centre: Array = tiny.herd.weights @ from_packs(objective.system.x[-1], len(tiny.herd))
        return centre

    far_away = tiny.still + 1e3 * (1 + np.abs(tiny.drivers).max())
    centre = final_centre(far_away)
    miss = centre - tiny.targets[-1]
    distance = float(np.linalg.norm(miss))
    moved = float(np.linalg.norm(final_centre(best.path) - centre))
    if not (moved < 0.05 * tiny.reach and distance > tiny.reach and tiny.weights.herd > 0):
        return None
    post = centre + miss / distance * (1.5 * tiny.reach + tiny.min_distance)
    posts = np.tile(post, (len(tiny.drivers), 1))
    if tiny.leads or tiny.separation:  # The way there may wind, and each needs a place of its own.
        posts = plainest[-1]
    absence = float(((best.path[-1] - posts) ** 2).sum(axis=-1).mean())
    weight = _RENDEZVOUS_SHARE * best.value / max(absence, tiny.reach**2)
    return replace(tiny, weights=tiny.weights._replace(rendezvous=weight), rendezvous=posts)
