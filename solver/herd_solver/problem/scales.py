"""A model's own lengths and times, and the steps that resolve them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from herd_solver.problem.checks import LARGEST, ProblemError
from herd_solver.problem.model import Model
from herd_solver.problem.own import Laws

STANDOFF = 0.75
"""The distance from which a driver pushes well, in reaches."""

FADED = 1.8
"""At this many of its ranges, the paper's repulsion is down to a sixth of its peak."""

ALL_TO_ALL = 128
"""Up to this many evaders, work on every pair of them is cheap."""


def truest_batch(count: int, otherwise: int) -> int:
    """The batch size for a prediction: the whole herd where that is cheap, or else `otherwise`."""
    return count if count <= ALL_TO_ALL else otherwise


def sample(count: int) -> slice:
    """An even sample of `count` evaders, so small that every pair of it can be looked at."""
    return slice(None, None, -(-count // ALL_TO_ALL) or 1)


@dataclass(frozen=True)
class Scales:
    """The lengths, times and accelerations that are typical of a model."""

    reach: float
    """The range of a driver's push: `repulsion_range`, or its like for a flight zone."""
    push: float
    """The acceleration that one driver gives from its standoff."""
    drag: float
    """The rate at which an evader's velocity is damped under that push."""
    push_rate: float
    """The inverse of the time in which that push moves an evader out of reach."""
    rate: float
    """The inverse of the shortest time that a planner has to resolve."""
    wander: float
    """The model's `wander`. In a problem's scales it is 0 if it is too faint to matter."""
    radius: float = 0.0
    """The radius of the herd at rest, or 0 if it is loose or a single evader."""

    @classmethod
    def of(cls, model: Model, singly: bool = False) -> "Scales":
        """A model's scales. `singly` is for evaders that are driven apart, each to its own goal."""
        reach = _reach(model, singly)
        push = _repulsion_at(model, STANDOFF * reach) + _flight_at(model, STANDOFF * reach)
        drag = math.hypot(model.friction, push / (model.top_speed or math.inf))
        # Evaders feel only a fence's flank, where it is softer than on its line.
        fence = 0.4 * max((fence.repulsion for fence in model.fences or ()), default=0.0)
        anchored = max(fence, model.pull and model.pull / model.pull_radius)
        if model.implicit:
            push_rate = _rate(push / reach, model.inertia, drag)
            rate = max(push_rate, _rate(2 * model.cohesion, model.inertia, drag + model.alignment))
            rate = max(rate, _rate(anchored, model.inertia, drag))
        else:
            push_rate, damping = math.sqrt(model.repulsion), model.alignment + model.friction
            rate = max(damping, math.sqrt(max(2 * model.cohesion, anchored)), push_rate)
        return cls(reach, push, drag, push_rate, rate, model.wander)


def without_own_laws(model: Model, d: int) -> Model:
    """The model with built-in forces added that are about as strong as the caller's own laws.

    It is for working out scales. The push is matched where a driver pushes well, and the pull at
    one reach.
    """
    if not (model.laws.driver or model.laws.mate):
        return model
    laws, ahead = Laws(driver=model.laws.driver, mate=model.laws.mate), np.eye(d)[0]
    reach, rest = _reach(model), 0 * ahead
    push = -sum(law.probed(STANDOFF * reach * ahead, rest)[0] for law in laws.of_drivers())
    pull = sum(law.probed(reach * ahead, rest)[0] for law in laws.of_mates(0.0))
    unit = _repulsion_at(replace(model, repulsion=1.0), STANDOFF * reach) or math.inf
    repulsion, cohesion = np.clip([push / unit, pull / reach], 0.0, LARGEST / 2)
    return replace(model, repulsion=model.repulsion + repulsion, cohesion=model.cohesion + cohesion)


def _repulsion_at(model: Model, distance: float) -> float:
    return model.repulsion * distance * math.exp(-((distance / model.repulsion_range) ** 2))


def _flight_at(model: Model, distance: float) -> float:
    return model.flight * alarm_at(model, distance)


def alarm_at(model: Model, distance: float) -> float:
    """How alarmed an evader is by one driver at that distance, from 0 to 1."""
    return alarm_beyond(distance - (model.flight_distance or 0.0), model.edge)


def alarm_beyond(gap: float, edge: float) -> float:
    """The same for a driver that is `gap` outside a flight zone with that `edge`."""
    return (1 - math.tanh(gap / edge / 2)) / 2


def _reach(model: Model, singly: bool = False) -> float:
    """The longer of the repulsion's and the flight zone's range, unless its push is far weaker.

    On a herd, a push counts for all the ground that it covers.
    """
    near = model.repulsion_range
    if not model.has_zone:
        return near
    zone = ((model.flight_distance or 0.0) + 2 * model.edge) / FADED
    repelled, fleeing = _repulsion_at(model, STANDOFF * near), _flight_at(model, STANDOFF * zone)
    fleeing *= 1.0 if singly else (zone / near) ** 2
    if zone > near:
        return zone if 4 * fleeing >= repelled else near
    return near if 4 * repelled > fleeing else zone


def _rate(stiffness: float, inertia: float, drag: float) -> float:
    """The positive root ρ of inertia · ρ² + drag · ρ = stiffness."""
    return stiffness and 2 * stiffness / (drag + math.sqrt(drag**2 + 4 * inertia * stiffness))


def herd_rate(model: Model, scales: Scales) -> float:
    """The inverse of the time in which an alarmed herd settles to its size."""
    stiffness = 2 * model.cohesion + model.bunching / (model.spacing or scales.reach)
    return _rate(stiffness, model.inertia, scales.drag + model.alignment + model.following)


def stable_step(dt: float, duration: float, model: Model) -> float:
    """`dt`, or a step below it, that would not diverge within `duration`. 0 if there is none."""
    if _never_stable(model):
        return 0.0
    rate = Scales.of(model).rate

    def stable(step: float) -> bool:
        if model.implicit:
            matching = model.alignment + model.following - model.friction
            bounded = model.top_speed is not None
            return step * rate <= 2 and (bounded or step * matching <= 2 * model.inertia)
        # The herd breathes like an oscillator with ω² = 2 · cohesion. Each Euler step multiplies
        # its energy by 1 + `gain`, and a tenfold amplitude is the most that we call a prediction.
        gain = step * (2 * model.cohesion * step - model.alignment - model.friction)
        return step * rate <= 1 and gain * duration / step <= math.log(100)

    while not stable(dt):
        dt = min(0.8 * dt, 1 / rate) if rate else 0.8 * dt
    return dt


def _never_stable(model: Model) -> bool:
    matching = model.alignment + model.following
    return not (model.inertia or model.top_speed) and matching > model.friction


def check_stable(model: Model) -> None:
    if _never_stable(model):
        reason = "expected at least alignment + following, in a herd with no inertia"
        raise ProblemError("model.friction", f"{reason}: its velocities would diverge")


def check_step(field: str, dt: float, duration: float, model: Model) -> None:
    """Raise if steps of `dt` would diverge within `duration`."""
    check_stable(model)
    if (enough := stable_step(dt, duration, model)) < dt:
        raise ProblemError(
            field,
            f"provided {dt:g}, which is too coarse for the model's forces (Euler steps would "
            f"diverge): expected at most about {0.95 * enough:.2g}",
        )
