"""Recorded requests, asked again. A refactor has to answer each of them bit for bit as before.

A loop's measurements are replayed in order to one controller, which carries its own warm start and
`memory`. So those are checked too, whatever form they have.
"""

from pathlib import Path

import numpy as np

from benchmarks.judge.cases import Case
from herd_service.simulation.closed_loop import ClosedLoop
from herd_service.simulation.plant import plant_of
from herd_service.wire import encoding, text
from herd_solver import Solution, State


def record(case: Case, folder: Path) -> None:
    """Run the case's closed loop, and save each measurement with its answer."""
    scenario, steps = case.scenario(), []
    loop = ClosedLoop(scenario, plant_of(scenario), scenario.controller())
    for _ in range(case.steps):
        elapsed = loop.plant.steps * scenario.dt
        solution, due = loop.decide()
        state = encoding.state_object(loop.measured)
        state["has_velocities"] = loop.measured.has_velocities
        steps.append({"elapsed": elapsed, "state": state, "answer": _essence(solution)})
        loop.advance(due)
    path(case, folder).write_bytes(text.dumps(steps))


def first_difference(case: Case, folder: Path) -> str | None:
    """How the answers now differ from the recorded ones, if they do."""
    scenario = case.scenario()
    controller = scenario.controller()
    controller.delay = scenario.simulation.delay
    for number, step in enumerate(text.loads(path(case, folder).read_bytes())):
        controller.limits = scenario.problem.limits_after(step["elapsed"])
        now, then = _essence(controller.step(State(**step["state"]))), step["answer"]
        if changed := [name for name in then if now[name] != then[name]]:
            changes = ", ".join(_change(name, then[name], now[name]) for name in changed)
            return f"step {number}: {changes}"
    return None


def _essence(solution: Solution) -> dict:
    """All of an answer that a program would act on. The wording of messages may change."""
    return {
        "plan": solution.plan.velocities.tolist(),
        "start_time": solution.plan.start_time,
        "status": str(solution.status),
        "method": solution.method,
        "predicted_cost": solution.predicted_cost,
        "max_violation": solution.max_violation,
        "warnings": [warning.code for warning in solution.warnings],
        "arrived": solution.arrived,
    }


def _change(name: str, then, now) -> str:
    if name != "plan":
        return f"{name} was {then} and is {now}"
    if np.shape(then) != np.shape(now):
        return f"the plan had {len(then)} steps and has {len(now)}"
    return f"the plan is off by up to {np.abs(np.subtract(now, then)).max():.2g}"


def path(case: Case, folder: Path) -> Path:
    return folder / f"{case.name}.json"
