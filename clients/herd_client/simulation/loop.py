"""The closed loop: measure, ask, wait out the delay, apply."""

import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from herd_client.client import Client
from herd_client.simulation.record import Record
from herd_client.simulation.scenario import Scenario
from herd_service.simulation.plant import Plant, PublishedPlant, plant_of
from herd_solver import Control, State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(Record):
    def plot(self) -> "Figure":
        """The paths, the distance and the speeds. It shows in a notebook, or has `savefig`."""
        from herd_client.simulation.plots import picture  # Matplotlib is slow to import.

        return picture(self)


def simulate(
    scenario: Scenario,
    client: Client | None = None,
    on_progress: Callable[[float], None] = lambda done: None,
    *,
    policy: Callable[[State], ArrayLike] | None = None,
) -> Run:
    """Run the scenario against the service of `client`, or with no client in this process.

    A `policy` of your own takes the controller's place. It gets the measured state at each of the
    herd's steps, and returns the drivers' velocities.
    """
    world, total, steps = scenario.simulation, scenario.steps("duration"), []
    plant = plant_of(scenario)
    while policy and plant.steps < total and not plant.over:
        orders = Control(plant.state.time, scenario.dt, np.asarray(policy(plant.measure()))[None])
        orders.check_fits(plant.state, "policy")
        plant.advance(orders.velocities)
    if isinstance(plant, PublishedPlant) and world.own_dog:
        while plant.steps < total and not plant.over:
            plant.advance(plant.own_rule()[None])
            on_progress(1.0 if plant.over else plant.steps / total)
    for step in _guide(scenario, plant, client):
        steps.append(step)
        on_progress(1.0 if plant.over else plant.steps / total)
    route = next(filter(None, [step.pop("route") for step in steps]), None)
    return Run(
        scenario, plant.trajectory(), _summary(scenario, plant) | {"route": route, "steps": steps}
    )


def _guide(scenario: Scenario, plant: Plant, client: Client | None) -> Iterator[dict[str, Any]]:
    """To the end of the run, with a record of each answer."""
    problem, world, dt = scenario.problem, scenario.simulation, scenario.dt
    state, total, lag = problem.state, scenario.steps("duration"), scenario.steps("delay")
    tau = max(round(problem.timing.control_steps * problem.timing.dt / dt), 1)

    controller = scenario.controller(client)
    controller.delay = world.delay * world.compensate

    schedule = np.zeros((total + lag + tau, *state.drivers.shape))
    if (committed := scenario.committed) and committed.end_time > state.time:
        committed.check_fits(state, "committed")
        first = min(total, scenario.steps_in(committed.end_time - state.time))
        plant.advance(committed.window(state.time, first, dt).velocities)
    while (now := plant.steps) < total and not plant.over:
        controller.limits, asked = problem.limits_after(now * dt), time.perf_counter()
        solution = controller.step(plant.measure())
        record = {
            "time": plant.state.time,
            "status": solution.status,
            "method": solution.method,
            "fallback_reason": solution.fallback_reason,
            "warnings": [vars(warning) for warning in solution.warnings],
            "offline": "offline" in solution.stats,
            "resting": "resting" in solution.stats,
            "arrived": solution.arrived,
            "predicted_cost": solution.predicted_cost,
            "max_violation": solution.max_violation,
            "route": solution.stats.get("route", {}).get("points"),
            "answer_ms": 1e3 * (time.perf_counter() - asked),
        }
        if search := solution.stats.get("search"):
            record |= {"roll": solution.stats["roll"], "search": search}
        if deaf := solution.stats.get("unresponsive"):
            record["unresponsive"] = deaf
        plan = solution.plan
        schedule[now + lag : now + lag + tau] = plan.window(plan.start_time, tau, dt).velocities
        plant.advance(schedule[now : min(now + tau, total)])
        yield record


def _summary(scenario: Scenario, plant: Plant) -> dict[str, Any]:
    end, target = plant.state, scenario.problem.flat.target
    labels = target.labels(end.ids, len(end.evaders))
    centres = [(end.evaders[labels == n].mean(axis=0), target.parts[n]) for n in set(labels)]
    return {
        "scenario": scenario.name,
        "cost": plant.cost,
        "final_distance": max(float(np.linalg.norm(x - part.at(end.time))) for x, part in centres),
        "farthest": float(target.distances(end.evaders[None], np.array([end.time]), end.ids).max()),
        "finish_time": plant.finish_time,
        "violations": plant.violations,
        "duration": plant.steps * scenario.dt,
        "tau": scenario.problem.horizon.tau,
        "evaders": len(end.evaders),
        "drivers": len(end.drivers),
        "recorded_evaders": len(plant.recorded),
        "plant": plant.name,
        "simulation": scenario.simulation.model_dump(exclude={"plant"}),
    }
