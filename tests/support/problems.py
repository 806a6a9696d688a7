"""Problems that many tests use."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from hypothesis import strategies as st

from benchmarks.plants.formations import square
from benchmarks.plants.researchers import costs_in, forces_in
from herd_client.simulation.scenario import Scenario
from herd_solver import (
    Arena,
    Ball,
    Control,
    Cost,
    Fence,
    Horizon,
    Laws,
    Limits,
    Model,
    Polygon,
    Problem,
    State,
    Target,
    cost_of,
    trace,
)
from herd_solver.core.dynamics.batches import partners
from herd_solver.core.dynamics.grid import Grid
from herd_solver.core.dynamics.representatives import representatives
from herd_solver.core.forces.sight import Sight
from herd_solver.core.geometry.units import Units
from herd_solver.core.terms.costs import Miss
from herd_solver.core.terms.limit import EvaderLimit, Price
from herd_solver.core.terms.table import stated
from herd_solver.planner.rendezvous import Rendezvous
from herd_solver.tasks.shaping.gathering import Gathering
from herd_solver.tasks.shaping.tracking import Tracking

seeds = st.integers(0, 2**32)
either = st.booleans()
PAPER_GUESS = Control(0, 0.01, np.tile([[0.2, 0.02], [0.02, 0.2]], (400, 1, 1)))
CASES = sorted((Path(__file__).parents[1] / "solver" / "cases").glob("*.json"))


def paper(side=6, **changes):
    """The paper's open-loop case."""
    problem = Problem(State(square(side), [[-1, 0], [0, -1]]), [0.5, 0.5], Horizon(4, 4))
    return replace(problem, **changes)


def case(path):
    """A hard start, and its best known cost."""
    content = json.loads(path.read_text())
    return Scenario.of(path.stem, content["request"]).problem, content["best_known_cost"]


def full_cost(problem, plan):
    return cost_of(trace(problem.state, plan, problem.model), problem.target, problem.cost)


def schedule(evaders, batch_size, seed, steps):
    """The solver's batches, as the oracle's steps × N × N table."""
    n, i, k, _ = partners(evaders, batch_size, seed, steps)
    together = np.zeros((steps, evaders, evaders), dtype=bool)
    together[n, i, k] = True
    return together


def random_problem(seed, steps=6, limited=False, wider=False):
    """Small, of any dimension and size, with every parameter off its default. Also a batch size."""
    random = np.random.default_rng(seed)
    d, evaders = random.choice([2, 3]), random.choice([1, 2, 3, 5, 7, 9, 12])
    x, v = random.uniform(-0.5, 0.5, (2, evaders, d))
    state = State(x, random.uniform(-0.6, 0.6, (random.integers(1, 4), d)), v, random.normal())
    target = Target(state.time + np.array([0.05, 0.2]), random.normal(size=(2, d)))
    model = Model(*np.array([1, 0.5, 2, 0.3, 0.1, 4, 0.4, 0.3]) * random.uniform(0.5, 1.5, 8))
    if wider:
        model = random_wider_model(random, model)
        fences = [Fence(random.uniform(-0.7, 0.7, (n, 2)), 3, 0.3) for n in (2, 4)]
        model = replace(model, fences=fences if d == 2 and random.random() < 0.6 else None)
        target = random_limits(random, d).keep_out[0] if random.random() < 0.5 else target
    problem = Problem(
        state,
        target,
        Horizon(0.05, 0.05 * steps, 0.05),
        model,
        Cost(*random.uniform(0.1, 2, 3)),
        (random_field if wider else random_limits)(random, d) if limited else Limits(),
    )
    size = int(random.integers(2, evaders + 3))
    if random.random() < 0.5:
        model = model.with_factors(random.uniform(0.6, 1.6, (2, len(state.drivers))))
    if wider and random.random() < 0.5:
        model = replace(model, pull=1.5, pull_to=random.uniform(-1, 1, d), pull_radius=0.4)
    return replace(problem, model=model), size


def random_wider_model(random, model):
    """With any choice of the terms beyond the paper's, and perhaps without some of its own."""
    terms = {"flight": 2, "bunching": 1, "following": 1, "top_speed": 0.8, "inertia": 0.5}
    changes = {k: v * random.uniform(0.5, 1.5) for k, v in terms.items() if random.random() < 0.6}
    changes |= {k: 0 for k in ("alignment", "cohesion", "repulsion") if random.random() < 0.3}
    if random.random() < 0.25:
        changes |= {"inertia": 0, "friction": 4}
    zone = {"flight_distance": random.uniform(0.2, 0.8), "flight_edge": random.uniform(0.08, 0.2)}
    if changes.get("inertia") != 0 and random.random() < 0.4:
        changes |= {"cruise_speed": 0.3, "friction": 0.8}
    return replace(model, **zone, **changes)


def random_limits(random, d):
    zones = []
    for _ in range(random.integers(1, 4)):
        centre, radius = random.uniform(-1.2, 1.2, d), random.uniform(0.05, 0.5)
        angles = np.sort(random.uniform(0, 2 * np.pi, random.integers(3, 7)))
        if d == 2 and random.random() < 0.6:
            zones.append(Polygon(centre + radius * np.transpose([np.cos(angles), np.sin(angles)])))
        else:
            zones.append(Ball(centre, radius))
    arena = Arena(-random.uniform(0.6, 2, d), random.uniform(0.6, 2, d))
    return Limits(random.uniform(0.5, 4), random.uniform(0.02, 0.2), arena, zones)


def random_field(random, d):
    """With every kind of limit and zone."""
    limits, zones = random_limits(random, d), []
    for zone in limits.keep_out:
        if isinstance(zone, Polygon):
            zone = Polygon(star(random, zone.vertices.mean(axis=0), 0.1, 0.5))
        velocity = random.normal(0, 0.3, d) if random.random() < 0.3 else None
        applies_to = str(random.choice(["all", "all", "drivers", "evaders"]))
        zones.append(replace(zone, velocity=velocity, applies_to=applies_to))
    arena = Arena(vertices=star(random, 0, 0.9, 2.5)) if d == 2 else limits.arena
    vehicles = {"separation": random.uniform(0.05, 0.3), "max_acceleration": random.uniform(1, 20)}
    return replace(limits, keep_out=zones, arena=arena, **vehicles)


def star(random, centre, least, most):
    angles = (np.arange(7) + random.uniform(0, 0.8, 7)) * 2 * np.pi / 7
    return centre + random.uniform(least, most, (7, 1)) * np.transpose(
        [np.cos(angles), np.sin(angles)]
    )


def random_control(problem, seed):
    shape = (problem.horizon.steps, *problem.state.drivers.shape)
    return Control(
        problem.state.time, problem.horizon.dt, np.random.default_rng(seed).normal(size=shape)
    )


def as_planned(discrete):
    """With all that only a planner adds."""
    price, miss = Price(3.0, margin=0.25, on_walls=0.15, toll=0.5), discrete[Miss]
    discrete = discrete.replacing(
        *(replace(limit, price=price) for limit in discrete.every(EvaderLimit)),
        Tracking(miss.weight, miss.goals, cluster_radius=0.4, terminal=0.2),
    )
    terms = [Rendezvous(0.3, discrete.drivers)]
    terms += [Gathering(0.7, 0.4, 1.0)] * discrete.forces.has_alarm
    herd = replace(discrete.herd, yields=np.linspace(0.4, 1.5, len(discrete.herd)))
    forces = discrete.forces._replace(sight=Sight(2.0))
    return replace(discrete.adding(*terms), forces=forces, herd=herd)


def with_own_functions(problem):
    model = replace(problem.model, laws=Laws(**forces_in(pyo)))
    return replace(problem, model=model, cost=replace(problem.cost, **costs_in(pyo)))


def with_walls(problem, seed):
    """With about half of its edges solid, and a speed for the herd."""
    limits, solid = problem.limits, iter(np.random.default_rng(seed).random(9) < 0.5)
    arena, *zones = (
        replace(shape, solid=next(solid)) for shape in (limits.arena, *limits.keep_out)
    )
    return replace(problem, limits=replace(limits, arena=arena, keep_out=zones, max_herd_speed=0.5))


def reduced_problem(seed, wider):
    """A problem with every reduction that the planner makes, and a path on its grid."""
    problem, size = random_problem(seed, steps=9, limited=True, wider=wider)
    problem = with_walls(with_own_functions(problem) if seed % 2 else problem, seed)
    discrete = stated(problem, Units.natural(problem), size, seed, problem.state.time)
    discrete = as_planned(discrete)
    discrete = replace(
        discrete,
        grid=Grid.on(np.array([0, 1, 3, 4, 9]), discrete.grid.dt),
        herd=representatives(discrete.herd, 5),
        draws=1 + seed % 3,
    )
    path = discrete.grid.path(discrete.drivers, random_control(problem, seed).velocities[:4])
    return discrete, path
