"""Guesses, raced against each other on a tiny model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from herd_solver.core.clock import Clock
from herd_solver.core.compiled.arrays import from_packs
from herd_solver.core.methods.descent import Outcome, scaled
from herd_solver.core.methods.lbfgs import lbfgs
from herd_solver.core.objective.sweep import Objective
from herd_solver.core.optimal_control import OptimalControlProblem
from herd_solver.core.terms.keep_out import DriverZones
from herd_solver.core.terms.limit import EvaderLimit
from herd_solver.planner.coarsening import coarse_grid, softened
from herd_solver.planner.multistart.guesses import guesses
from herd_solver.planner.rendezvous import Rendezvous
from herd_solver.problem.checks import Array
from herd_solver.tasks.fewer_evaders import on_fewer_evaders
from herd_solver.tasks.shaping.terminal import HOME, centre_miss, cost_of_waiting
from herd_solver.tasks.shaping.tracking import Tracking
from herd_solver.tasks.strategy import Rounds, Strategy

_GUESSES = 24
_TRIAL_GUESSES, _TRIAL_ROUNDS = 6, ((3, 24),)

_HOLDING = 1.2
"""A warm start holds its own if its cost is within this factor of the best."""

_AGREEING = 1.01
"""Candidates agree if their costs are within this factor of the best."""

_WORTHWHILE = 0.9
"""A candidate is worthwhile if it costs less than this share of standing still."""

_LOYALTY = 0.998
"""A fresh guess must beat the warm start by this factor, or the drivers could dither."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A path in the race, its cost, and whether it comes from the warm start."""

    path: Array
    value: float
    warm: bool = False

    @property
    def rank(self) -> float:
        return (
            scaled(self.value, _LOYALTY if self.warm else 1) if np.isfinite(self.value) else np.inf
        )


class Standings(NamedTuple):
    """The result of a race."""

    candidates: list[Candidate]
    """The candidates of the last round, best first."""
    plainest: Array
    """The first guess, as it was made."""
    guesses: int
    """How many guesses were made."""


class Race:
    """A race between guesses, on a model with few evaders and a coarse grid."""

    def __init__(self, problem: OptimalControlProblem, strategy: Strategy, seed: int) -> None:
        self._strategy, self._seed, budget = strategy, seed, strategy.budget
        herd = on_fewer_evaders(problem, strategy, budget.race_evaders).herd
        # So few representatives have radii too wide to keep clear of anything.
        herd = replace(herd, radii=np.minimum(herd.radii, 0.2 * problem.reach))
        grid = coarse_grid(problem, budget.race_nodes)
        self.problem = softened(replace(problem, grid=grid, herd=herd, batch_size=len(herd)))
        self.objective = Objective(self.problem)
        self.evaluations, self.out_of_time = 0, False

    def run(self, warm: Array | None, clock: Clock) -> Standings:
        """A trial race, and if that leaves doubt a full one. `warm` is on the fine grid."""
        budget, self.out_of_time = self._strategy.budget, clock.hurried
        given = [still := self._candidate(self.problem.still)]
        if warm is not None:
            given.append(self._candidate(warm[self.problem.grid.nodes], warm=True))
        if budget.predictable or clock.hurried:
            trial = self._race(_TRIAL_GUESSES, given, _TRIAL_ROUNDS, clock)
            if self.out_of_time or _is_decided(
                trial.candidates, still.value, self.problem, self._strategy
            ):
                return trial
            given = [one for place, one in enumerate(trial.candidates) if one.warm or not place]
        return self._race(_GUESSES, given, budget.rounds, clock)

    def _hold_course(self, path: Array) -> None:
        """Move the posts of any rendezvous to the end of `path`: each candidate has its own."""
        for penalty in self.objective.penalties:
            if isinstance(penalty.term, Rendezvous):
                penalty.origin[:] = path[-1]

    def _candidate(self, path: Array, warm: bool = False) -> Candidate:
        self._hold_course(path)
        value = self.objective.value(path)
        if self._strategy.charges_for_waiting:
            x = from_packs(self.objective.system.x[-1], len(self.problem.herd))
            value += cost_of_waiting(self.problem, x, path[-1])
        return Candidate(path, value, warm)

    def _race(self, count: int, given: list[Candidate], rounds: Rounds, clock: Clock) -> Standings:
        """Race `count` fresh guesses and the `given` ones. The warm start is never dropped."""
        fresh = guesses(self.problem, count, self._strategy.fetching_guesses, self._seed)
        candidates = [*map(self._candidate, fresh), *given]
        for number, (places, allowance) in enumerate(rounds):
            candidates = sorted(candidates, key=lambda candidate: candidate.rank)
            candidates = candidates[:places] + [
                candidate for candidate in candidates[places:] if candidate.warm
            ]
            round_clock = clock.part(1 / (len(rounds) - number))
            for place, candidate in enumerate(candidates):
                if round_clock.remaining > 0:
                    candidates[place] = self._improved(candidate, allowance, round_clock)
            self.out_of_time |= round_clock.remaining <= 0
        return Standings(sorted(candidates, key=lambda candidate: candidate.rank), fresh[0], count)

    def _improved(self, candidate: Candidate, allowance: int, clock: Clock) -> Candidate:
        self._hold_course(candidate.path)
        descent = lbfgs(self.objective, candidate.path, 1e-5, allowance, clock)
        self.evaluations += descent.evaluations
        self.out_of_time |= descent.outcome == Outcome.OUT_OF_TIME
        if self._strategy.charges_for_waiting or not descent.evaluations:
            return self._candidate(descent.path, candidate.warm)
        return replace(candidate, path=descent.path, value=descent.value)


def _is_decided(
    candidates: list[Candidate], idle: float, problem: OptimalControlProblem, strategy: Strategy
) -> bool:
    """Whether a trial race leaves no reason for a full one. `idle` is the cost of standing still.

    A warm start that holds its own means that its prediction came true. And in the open, guesses
    of different styles that agree have found the one basin that there is. Neither holds of a herd
    that would be left beside its target.
    """
    idling = candidates[0].value > scaled(idle, _WORTHWHILE)
    if idling and problem[Tracking].terminal and centre_miss(problem) > HOME:
        return False
    warm = [candidate for candidate in candidates if candidate.warm]
    if (
        strategy.trusts_the_warm_start
        and warm
        and warm[0].value <= scaled(candidates[0].value, _HOLDING)
    ):
        return True
    in_the_open = not (problem.every(EvaderLimit) or problem[DriverZones].binds)
    return in_the_open and candidates[2].value <= min(
        scaled(candidates[0].value, _AGREEING), scaled(idle, _WORTHWHILE)
    )
