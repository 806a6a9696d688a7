"""What the controller gets to see."""

import numpy as np

from herd_client.simulation.scenario import Scenario
from herd_solver import State


def measure(state: State, scenario: Scenario, random: np.random.Generator) -> State:
    """Drivers know their own positions."""
    world, x, v = scenario.simulation, state.evaders, state.velocities
    if world.measurement_noise:
        errors = random.normal(0.0, world.measurement_noise, (2, *x.shape))
        x, v = x + errors[0], v + errors[1] / scenario.problem.horizon.tau
    seen = np.arange(len(x))
    if world.dropout:
        luck = random.random(len(x))
        seen = seen[(luck >= world.dropout) | (luck == luck.max())]
    if world.shuffle:
        seen = random.permutation(seen)
    names = scenario.problem.state.ids
    blind = world.positions_only or world.herd != "model"
    ids = names and [names[i] for i in seen]
    moving = state.driver_velocities if scenario.problem.limits.max_acceleration else None
    velocities, globe = None if blind else v[seen], scenario.problem.globe
    state = State(x[seen], state.drivers, velocities, state.time, ids=ids, driver_velocities=moving)
    return globe.curved_state(state) if globe else state
