"""Seeded random fields that have a way through, and Veldman's game."""

import numpy as np
import shapely

from benchmarks.plants import oracle
from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop
from herd_solver import (
    Arena,
    Controller,
    Cost,
    Fence,
    Horizon,
    Limits,
    Model,
    Polygon,
    Settings,
    State,
)

SHEEP = Model(1.65333, None, 0.266065, 2.08462, 0.659215, 0.296143, 3.49923, 0.204777)
KINDS = "wall", "cup", "gates", "bend", "far"


def sheepdog(target, model=SHEEP):
    parts = Horizon(2, 30, 0.1), model, Cost(1, 0.1, 0.001), Limits(5)
    return Controller(target, *parts, Settings("lbfgs"))


def box(west, south, east, north):
    return np.array([[west, south], [east, south], [east, north], [west, north]], float)


def random_field(seed):
    """A controller, a start, and the steps allowed. Lengths below are in a driver's reaches.

    Odd seeds have the fitted sheep in metres, and the others the paper's frictionless herd. Every
    third field's drivers are vehicles.
    """
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    between, arena, zones, target = (
        random.uniform,
        None,
        [],
        [random.uniform(4, 6), random.uniform(-2, 2)],
    )
    if kind == "wall":
        zones = [box(0, -between(1.5, 6), between(0.05, 0.6), between(1.5, 6))]
    elif kind == "cup":
        half, depth, t = between(2.5, 4), between(2, 5), between(0.1, 0.4)
        outer = [[-depth, half + t], [t, half + t], [t, -half - t], [-depth, -half - t]]
        zones = [np.array([*outer, [-depth, -half], [0, -half], [0, half], [-depth, half]])]
    elif kind == "gates":
        arena, target = box(-9, -8, 17, 8), [between(11, 13), between(-3, 3)]
        for x, side in zip((0, 7), random.permutation([-1, 1]), strict=True):
            middle, half = side * between(1, 4.5), between(1.2, 1.8)
            zones += [box(x, -8, x + 0.15, middle - half), box(x, middle + half, x + 0.15, 8)]
    elif kind == "bend":
        half, top = between(2.8, 3.5), between(9, 12)
        arena = np.array(
            [
                [-9, -half],
                [7, -half],
                [7, top + half],
                [-8, top + half],
                [-8, top - half],
                [7 - 2 * half, top - half],
                [7 - 2 * half, half],
                [-9, half],
            ]
        )
        target = [between(-4, 2), top]
    else:
        target = [between(20, 35), between(-5, 5)]

    sheep, count = seed % 2, random.integers(1, 4) if seed % 2 else random.integers(2, 4)
    model, speed = (SHEEP, 5.0) if sheep else (Model(), between(2, 3))
    reach, angle = model.repulsion_range, between(0, 2 * np.pi)
    turn = reach * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    start = [-between(3.5, 5), between(-0.7, 0.7)]
    evaders = square(random.integers(3, 5), 0.9, start) + random.normal(0, 0.03, 2)
    drivers = np.column_stack(
        [between(-8, -6.5, count), np.linspace(-1.8, 1.8, count + 2)[1:-1] * 1.3]
    )
    vehicles = {"separation": 0.7 * reach, "max_acceleration": speed * (0.6 if sheep else 4)}
    limits = Limits(
        max_speed=speed,
        arena=None if arena is None else Arena(vertices=arena @ turn),
        keep_out=[Polygon(zone @ turn) for zone in zones],
        **(vehicles if seed % 3 == 0 else {}),
    )
    horizon = Horizon(2, 30, 0.1) if sheep else Horizon(0.5, 4, 0.02)
    cost, settings = Cost(1, 0.1, 0.001) if sheep else Cost(), Settings("lbfgs", deadline_ms=1000)
    controller = Controller(target @ turn, horizon, model, cost, limits, settings)
    return controller, State(evaders @ turn, drivers @ turn), 120


def cross(seed):
    """The run in a random field, until the herd is at rest within half a reach of the target."""
    controller, state, steps = random_field(seed)
    reach = controller.model.repulsion_range

    def arrived(state):
        miss = np.linalg.norm(state.evaders.mean(axis=0) - controller.target)
        drift = np.linalg.norm(state.velocities.mean(axis=0)) * controller.horizon.tau
        return max(miss, 2 * drift) < reach / 2

    run = closed_loop(controller, state, steps, until=arrived)
    run.arrived, run.limits = arrived(State(run.x[-1], run.y[-1], run.v[-1])), controller.limits
    run.broken = oracle.broken_by_drivers(controller.limits, run.y, run.dt)
    run.trespass = oracle.depth(controller.limits, oracle.finer(run.x), "evaders").max() / reach
    return run


LEVELS = {
    1: (
        [-2, 0],
        [([-2, 2], [1, 0.5], 0.3), ([-2, -2], [2.75, -1.5], 0.3), ([2.75, 2], [2.75, -1.5], 0.3)],
        48.02,
    ),
    3: ([0, 0], [([0, -1], [1, 1.5], 0.3), ([-3, -2.5], [3, -2.5], 0.2)], 104.13),
}
"""Of github.com/danielveldman/sheep_herding_game: the dog, the fences, and his optimiser's cost."""


def random_level(seed):
    """A dog and up to three fences, of which the first is in the herd's way."""
    random, fences = np.random.default_rng(seed), []
    herd, target = shapely.Point(-1, 0), shapely.Point(2, -1)
    dog = herd.coords[0]
    while herd.distance(shapely.Point(dog)) < 0.9:
        dog = random.uniform([-3, -2], [1, 2])
    for _ in range(1000):
        start, angle = random.uniform([-2.5, -2.5], [3.2, 2]), random.uniform(0, 2 * np.pi)
        end = start + random.uniform(1.5, 4) * np.array([np.cos(angle), np.sin(angle)])
        rail, others = shapely.LineString([start, end]), [shapely.LineString(f[:2]) for f in fences]
        clear = rail.distance(herd) > 0.95 and rail.distance(target) > 0.7
        in_the_way = rail.distance(shapely.LineString([herd, target])) < 0.4
        if clear and (min(rail.distance(others)) > 1.8 if fences else in_the_way):
            fences.append((start, end, random.choice([0.2, 0.3])))
        if len(fences) > seed % 3:
            break
    return dog, fences


def veldman(dog, fences, method="lbfgs", tau=1.0):
    """The cost of a game on automatic settings, infinite if it does not end, and its answers."""
    model = Model(friction=1 / 3, fences=[Fence([a, b], 10, reach) for a, b, reach in fences])
    target, angles = np.array([2, -1]), np.arange(6) * np.pi / 3
    horizon, weights = Horizon(tau, "auto", "auto"), Cost(1, 6.25, 0)
    controller = Controller(target, horizon, model, weights, Limits(0.4), Settings(method))
    x = np.vstack([[0, 0], 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])]) - [1, 0]
    v, y, cost, steps, answers = 0 * x, np.array([dog], float), 0.0, 0, []
    while steps < 800:
        answers.append(controller.step(State(x, y, v, 0.1 * steps)))
        control = answers[-1].control
        for u in control.window(control.start_time, round(10 * tau), 0.1).velocities:
            y = y + 0.1 * u
            v = v + 0.1 * (oracle.force(x, v, y, model) - v / 3)
            x, steps = x + 0.1 * v, steps + 1
            misses = np.linalg.norm(x - target, axis=1)
            cost += 0.1 * ((misses**2).mean() + 6.25 * (u**2).sum())
            if misses.max() < 0.4 and np.linalg.norm(v, axis=1).max() < 0.1:
                return cost, answers
    return np.inf, answers
