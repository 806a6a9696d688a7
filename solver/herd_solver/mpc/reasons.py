"""Why an answer is not `converged` by the method that was asked for, in words."""

import numpy as np

from herd_solver.horizon.discrete import Discrete
from herd_solver.planning.attempt import Attempt
from herd_solver.problem.solution import Status

_STOPPED = {
    Status.DEADLINE: "Time ran out, so this is its best plan.",
    Status.NOT_CONVERGED: "The descent used up its iterations, so this is its best plan.",
}


def reason_for(attempt: Attempt, problem: Discrete) -> str | None:
    broken = (_broken(kind, sizes.max(), problem) for kind, sizes in attempt.plan.broken.items())
    stopped = attempt.fallback_reason or attempt.remark or _STOPPED.get(attempt.status)
    return " ".join(filter(None, [*broken, stopped])) or None


def _broken(kind: str, size: float, problem: Discrete) -> str:
    by, y, x = f"{size * problem.units.length:.3g}", problem.drivers, problem.herd.x
    gaps = np.linalg.norm(y[:, None] - y, axis=-1) + np.diag(np.full(len(y), np.inf))
    if kind == "acceleration":
        return "A driver starts too far above max_speed to get down to it within max_acceleration."
    if kind == "separation" and gaps.min() < problem.separation:
        return f"Two drivers start closer than their separation, and lack {by} of it as they part."
    if kind == "separation":
        return f"Two drivers close in too fast to keep their separation, and will lack {by} of it."
    if kind == "drivers" and (problem.driver_zones.clearances(y) < 0).any():
        return (
            f"A driver starts in a zone or outside the arena, by up to {by}, and is on its way out."
        )
    if kind == "drivers":
        return (
            f"A driver cannot stop or swerve in time, and will be up to {by} into a zone or a wall."
        )
    if kind == "herd_speed":
        excess = size / problem.grid.dt * problem.units.speed
        return (
            f"No plan was found that keeps max_herd_speed: an evader will pass it by {excess:.3g}."
        )
    if kind == "evaders" and (problem.hazards.clearances(x) < 0).any():
        return f"An evader starts in a zone or outside the arena, and is predicted up to {by} deep."
    if kind == "evaders":
        return f"No plan was found that keeps evaders from every zone and fence: one gets {by} in."
    lacking = "a driver and an evader" if kind == "min_distance" else "the plan"
    return f"No plan was found that keeps {kind}: {lacking} will lack {by} of it."
