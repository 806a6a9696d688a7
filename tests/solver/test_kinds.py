"""The kind of herd follows from what the model would do, and is chosen once."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants.formations import square
from benchmarks.plants.loops import closed_loop, positions
from herd_solver import (
    Controller,
    Cost,
    Horizon,
    Limits,
    Model,
    Problem,
    ProblemError,
    Settings,
    State,
)

SHEEP = Model(1.65, None, 0.27, 2.1, 0.66, repulsion=0.9, repulsion_range=3.5, friction=0.2)
GOATS = Model(0, None, 0, repulsion=0, friction=1.5, flight_distance=4, flight_edge=0.8, flight=2.5)
CLOSE, APART = (State(square(3, side), [[-side - 6, 0]] * 2 + np.eye(2)) for side in (3, 30))
YARD = {"center": [14, 0], "radius": 5}


def controller(model):
    task = Horizon(1, "auto", "auto"), model, Cost(effort="auto"), Limits(max_speed=5)
    return Controller(YARD, *task, Settings("lbfgs", deadline_ms=1e6))


@pytest.mark.parametrize(
    ("model", "state", "kind"),
    [
        (Model(), CLOSE, "flock"),
        (SHEEP, APART, "flock"),
        (replace(GOATS, bunching=2.5), APART, "rounded_up"),
        (replace(GOATS, wander=0.1), CLOSE, "rounded_up"),
        (replace(GOATS, wander=0.1), APART, "loose"),
        (replace(GOATS, wander=2), CLOSE, "loose"),
        (GOATS, CLOSE, "loose"),
        (replace(GOATS, kind="flock"), APART, "flock"),
    ],
)
def test_the_kinds(model, state, kind):
    assert Problem(state, YARD, model=model).kind.name == kind


def test_an_unknown_kind_is_refused():
    with pytest.raises(ProblemError, match="kind: expected one of flock, rounded_up, loose"):
        Model(kind="mob")


@pytest.mark.parametrize("name", ["wander", "bunching", "cohesion"])
@pytest.mark.parametrize("model", [GOATS, replace(SHEEP, flight_distance=4, flight=0.5)])
def test_a_faint_force_switches_nothing(model, name):
    def chosen(size):
        faint = replace(model, **{name: getattr(model, name) + size})
        stats = controller(faint).step(CLOSE).stats
        return stats["herd"], stats["horizon"]["length"], stats["lbfgs"]["steps"]

    assert chosen(1e-9) == chosen(0)
    assert chosen(1e-3)[0] == chosen(0)[0]


def test_a_loop_keeps_its_kind_until_the_model_changes():
    loop = controller(model := replace(GOATS, wander=0.1))

    def kind(side, time):
        return loop.step(
            State(square(3, side), APART.drivers, 0 * APART.evaders, time, ids=range(9))
        )

    kinds = [kind(3 + 3 * time, time).stats["herd"]["kind"] for time in range(8)]
    assert set(kinds) == {"rounded_up"}
    loop.model = replace(model, friction=1.4)
    assert kind(27, 8).stats["herd"] == {"kind": "loose", "wanders": True}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wander", "bunching", "cohesion"])
def test_no_faint_force_changes_a_loops_time_by_a_jump(name):
    def steps(size):
        def home(state):
            return np.linalg.norm(state.evaders - YARD["center"], axis=1).max() < YARD["radius"]

        loop = controller(replace(GOATS, spacing=1, **{name: size}))
        return len(closed_loop(loop, CLOSE, 80, GOATS, positions, home).answers)

    times = [steps(size) for size in (0, 1e-9, 1e-6, 1e-3)]
    print(name, times)
    assert max(times) < min(1.25 * min(times), 80)
