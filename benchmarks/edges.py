"""What a field's edges cost: arenas of 16 and 250 vertices, and surveyed copses on a deadline."""

import time
from dataclasses import replace
from statistics import median

import numpy as np

from herd_client import Client, Scenario
from herd_service.server import local_service
from herd_solver import Cost, Horizon, Limits, Problem, Settings, State

_PEN = Scenario.load("pen").problem
_SHEEP = replace(_PEN.model, fences=None)
_DEADLINE_MS = 500


def ring(radii):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None]


def in_an_arena(vertices, roughness, solid):
    outline = ring(32 + roughness * np.random.default_rng(0).random(vertices)) + np.array([30, 17])
    limits = replace(_PEN.limits, arena={"vertices": outline, "solid": solid})
    return replace(_PEN, model=_SHEEP, limits=limits)


def among_copses(count, vertices, length):
    copse = ring(2.5 + 0.6 * (np.arange(vertices) % 2))
    places = [20, 12] + np.transpose(np.divmod(np.arange(count), 8)[::-1]) * [14, 11]
    limits = Limits(5, keep_out=[{"vertices": copse + place} for place in places])
    state = State(_PEN.state.evaders - [7, 12], [[0, 0]])
    return Problem(state, [140, 90], Horizon(2, length, 0.1), _SHEEP, Cost(effort=0.1), limits)


def milliseconds(client, problem, settings, repeats):
    for _ in range(repeats):
        start = time.perf_counter()
        client.solve(problem, settings)
        yield 1e3 * (time.perf_counter() - start)


def main():
    with local_service() as url, Client(url, grace=10) as client:
        client.wait_until_ready(fully=True)
        for name, *kind in ("round", 0, False), ("rough", 1, False), ("solid", 0, True):
            few, many = (
                median(milliseconds(client, in_an_arena(n, *kind), Settings("lbfgs"), 7))
                for n in (16, 250)
            )
            print(f"A {name} arena: 250 vertices take {many / few:.2f} of the time of 16")
        settings = Settings("lbfgs", deadline_ms=_DEADLINE_MS)
        for count, vertices, length in (20, 60, 30), (26, 256, 30), (64, 256, 12):
            worst = max(milliseconds(client, among_copses(count, vertices, length), settings, 4))
            print(
                f"{count} copses of {vertices} vertices: {worst / _DEADLINE_MS:.2f} of the deadline"
            )


if __name__ == "__main__":
    main()
