"""What kind of job a request is, and all that the planner does differently for each kind.

A herd is a *flock* that holds together by itself, one that is *rounded up* only as far as drivers
see to it, or *loose*. It may also *wander*, so that no prediction of it comes true. And a plan is
applied whole, in good part, or only begun, which is a *receding* horizon. The planner's stages read
their settings here. Only formulas that need the wander's size look at it themselves.
"""

import math
from dataclasses import dataclass, replace

from herd_solver.core.compiled.packs import LANES
from herd_solver.problem.parameters import Timing
from herd_solver.problem.scales import ALL_TO_ALL, Scales
from herd_solver.problem.target import Target


@dataclass(frozen=True)
class Accuracy:
    gain: float
    """What one more step may promise, as a share of the cost."""
    violation: float
    """By which limits, margins included, may be broken: a length in natural units."""
    gap: float
    """What the remaining distance from the limits may be worth, as a share of the cost."""


Rounds = tuple[tuple[int, int], ...]
"""Of a race between guesses: how many of the best go on, and for how many more evaluations."""


@dataclass(frozen=True)
class Budget:
    """How much work a plan gets. The defaults are for one that is applied as it stands."""

    nodes: int = 80
    """Of the planning grid. Fewer start to show in the cost, and more only slow IPOPT."""
    accuracy: Accuracy = Accuracy(gain=1e-5, violation=1e-2, gap=3e-4)
    """Finer gains only fit the batches, and do not show on the full model."""
    patience: float = math.inf
    """Evaluations for a descent from a warm start. What is left undone, the next step takes up."""
    first_speed_dual: float = 0.02
    """The Lagrange multiplier that the top speed starts with. With less, plans end far past it."""
    race_nodes: int = 28
    race_evaders: int = LANES
    predictable: bool = True
    """Whether predictions come true. Then a trial race may do, and a warm start stays as it is."""
    rounds: Rounds = (24, 12), (8, 30), (3, 80)


_RECEDING = Budget(nodes=48, accuracy=Accuracy(1e-4, 3e-2, 1e-2), patience=600)
"""The next step goes on from this plan, long before most of it is applied."""

_WANDERING = replace(
    _RECEDING,
    accuracy=Accuracy(3e-4, 1e-2, 3e-3),
    first_speed_dual=3e-3,  # There is often one round only, in which drivers must not hold back.
    predictable=False,
    rounds=((8, 10), (3, 30)),
)
"""Chance undoes finer gains within one τ, and may at any step make another guess the best."""


@dataclass(frozen=True)
class Strategy:
    budget: Budget
    open_loop: bool
    """The whole plan will be applied."""
    receding: bool
    """Less than a third of it will be."""
    one_by_one: bool
    """Evaders are fetched singly, and no representative can stand for them."""
    fetching_guesses: float
    """The share of the guesses in which each driver goes for one evader."""
    fetches_groups: bool
    """Of a split herd, one group at a time is fetched."""
    others_wait: bool
    """The rest can meanwhile be left to themselves."""
    splits_in_the_open: bool
    """Evaders that are out of each other's sight form groups, though nothing is between them."""
    keeps_to_the_route: bool
    """No far prediction is a guide, so near obstacles the herd tracks the middle of its way."""
    blur: bool
    """This and the next two switch on the files of their names in `shaping/`."""
    gathering: bool
    stragglers: bool

    @classmethod
    def of(cls, scales: Scales, timing: Timing, target: Target) -> "Strategy":
        loose, wanders = scales.loose, scales.wander > 0
        to_a_region = any(part.region for part in target.parts)
        rounded_up = scales.rounded_up and not loose
        receding = 3 * timing.control_steps < timing.steps
        budget = _WANDERING if wanders else _RECEDING if receding else Budget()
        if loose:  # A plan that balances an evader before a driver would drop it on any other grid.
            budget = replace(budget, nodes=Budget.nodes, race_nodes=Budget.nodes)
            budget = replace(budget, race_evaders=ALL_TO_ALL, predictable=False)
        return cls(
            budget,
            open_loop=timing.open_loop,
            receding=receding,
            one_by_one=loose,
            fetching_guesses=1.0 if loose else 0.25 * rounded_up,
            fetches_groups=not (loose or timing.open_loop),
            others_wait=not rounded_up,
            splits_in_the_open=wanders and not (loose or rounded_up),
            keeps_to_the_route=wanders and not loose,
            blur=wanders,
            gathering=wanders and rounded_up and scales.push_rate > 0 and len(target.parts) == 1,
            stragglers=(wanders or to_a_region) and not loose,
        )
