"""The solver's types as the plain values that `text.dumps` writes."""

from typing import Any

from herd_solver import (
    Control,
    Laws,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    Solution,
    State,
)


def control_request(
    problem: Problem,
    settings: Settings,
    warm_start: Control | None,
    committed: Control | None,
    memory: dict[str, Any] | None = None,
) -> dict[str, Any]:
    state, target = problem.state, problem.target
    path = (
        target.points[0]
        if len(target.points) == 1
        else {"times": target.times, "points": target.points}
    )
    # To the service, no velocities mean a herd at rest, unless it is asked to estimate them.
    implied = not (state.has_velocities if memory is not None else state.velocities.any())
    return {
        "state": state_object(state) | ({"velocities": None} if implied else {}),
        "target": vars(target.region) if target.region else path,
        "horizon": vars(problem.horizon),
        "model": model_object(problem.model),
        "cost": vars(problem.cost),
        "limits": limits_object(problem.limits),
        "solver": dict(vars(settings)),
        "warm_start": warm_start and vars(warm_start),
        "committed": committed and vars(committed),
    } | ({} if memory is None else {"memory": memory})


def control_answer(solution: Solution) -> dict[str, Any]:
    answer = vars(solution) | {"control": vars(solution.control), "plan": vars(solution.plan)}
    return {name: value for name, value in answer.items() if name != "memory" or value}


def state_object(state: State) -> dict[str, Any]:
    fields = {name: getattr(state, name) for name in ("evaders", "drivers", "velocities", "time")}
    return fields | ({} if state.ids is None else {"ids": state.ids})


def limits_object(limits: Limits) -> dict[str, Any]:
    zones = [vars(zone) for zone in limits.keep_out]
    return vars(limits) | {"arena": limits.arena and vars(limits.arena), "keep_out": zones}


def model_object(model: Model) -> dict[str, Any]:
    if model.laws != Laws():
        raise ProblemError("model.laws", "code is never sent over HTTP: solve in this process")
    return {name: value for name, value in vars(model).items() if name != "laws"}
