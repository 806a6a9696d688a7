"""Scenarios whose herd obeys the model."""

from typing import Any

from herd_service.scenarios.formations import lattice, rectangle, scattered
from herd_service.wire.examples import CONTROL as PAPER

_SHEEP = {
    "alignment": 1.65,
    "cohesion": 0.266,
    "spacing": 2.08,
    "softening": 0.659,
    "repulsion": 0.9,
    "repulsion_range": 3.5,
    "friction": 0.205,
}
"""About what `fit` makes of real sheep, in metres and seconds, for three drones that each push as
hard as the dog did."""

_GOATS = {
    "alignment": 0,
    "cohesion": 0,
    "repulsion": 0,
    "friction": 1.5,
    "flight_distance": 4,
    "flight_edge": 0.8,
    "flight": 2.5,
}
"""Goats of our own making. They ignore each other, and walk away from a driver that is near."""

_BIRDS = {
    "alignment": 2,
    "alignment_range": 20,
    "cohesion": 0,
    "repulsion": 0,
    "friction": 0.5,
    "cruise_speed": 8,
    "flight_distance": 35,
    "flight_edge": 8,
    "flight": 6,
}

_DRONES = {"max_speed": 5, "max_acceleration": 3, "separation": 3, "min_distance": 1}
_FIELD = {
    "horizon": {"tau": 1, "length": "auto", "dt": "auto"},
    "cost": {"effort": "auto"},
    "simulation": {"duration": 60},
}


def _fenced(*lines: list[list[float]]) -> dict[str, Any]:
    return _SHEEP | {"fences": [{"points": line, "repulsion": 2, "range": 0.8} for line in lines]}


def _pen(south: float) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The floor and the three walls of a pen that is open to the west."""
    north, solid = south + 10, {"solid": True, "applies_to": "evaders"}
    walls = (34, south - 0.4, 44, south), (34, north, 44, north + 0.4)
    back = rectangle(44, south - 0.4, 44.4, north + 0.4)
    shapes = [*(rectangle(*wall) for wall in walls), back]
    return rectangle(35, south, 44, north), [shape | solid for shape in shapes]


_PENS = _pen(20), _pen(2)

OWN: dict[str, dict[str, Any]] = {
    "paper": PAPER | {"simulation": {"duration": 4}},
    "paper-noisy": PAPER | {"horizon": {"tau": 1}, "simulation": {"duration": 4, "noise": 0.5}},
    "obstacles": {
        "state": {"evaders": lattice([-1.2, -0.1], 5, 0.36), "drivers": [[-1.9, 0.6], [-1.5, -1]]},
        "target": [1.2, 0.2],
        "horizon": {"tau": 0.5, "length": 4},
        "limits": {
            "max_speed": 2,
            "min_distance": 0.1,
            "arena": {"min": [-2.2, -1.5], "max": [2.2, 1.5]},
            "keep_out": [
                {"center": [-0.1, 0.0], "radius": 0.25},
                {"vertices": [[0.3, -1.2], [1.0, -1.1], [0.9, -0.6], [0.4, -0.7]]},
            ],
        },
        "simulation": {"duration": 8},
    },
    "moving-target": {
        "state": PAPER["state"],
        "target": {"times": [0, 3, 6, 9], "points": [[0.4, 0], [1.2, 0.3], [1.4, 1.2], [0.6, 1.6]]},
        "horizon": {"tau": 0.5},
        "limits": {"max_speed": 2},
        "simulation": {"duration": 11},
    },
    "split-herd": {
        "state": {
            "evaders": lattice([-0.8, 0.4], 4, 0.24) + lattice([0.5, -0.6], 4, 0.24),
            "drivers": [[-1.5, -1], [0, -1.5], [1.5, 0]],
        },
        "target": [0.9, 1.0],
        "horizon": {"tau": 0.5},
        "limits": {"max_speed": 3},
        "simulation": {"duration": 7},
    },
    "birds-3d": {
        "state": {
            "evaders": lattice([0, 0, 1], 3, 0.3),
            "velocities": [[0.2, -0.1, 0]] * 27,
            "drivers": [[-1, 0, 0.4], [0, -1, 0.4], [-0.6, 0.6, 1.4]],
        },
        "target": [1.6, 1.2, 1.5],
        "horizon": {"tau": 0.5, "length": 4},
        "limits": {
            "max_speed": 3,
            "arena": {"min": [-1.2, -1.2, 0], "max": [2.6, 2.2, 2.6]},
            "keep_out": [{"center": [0.8, 0.55, 1.2], "radius": 0.25}],
        },
        "simulation": {"duration": 8},
    },
    "gate": _FIELD
    | {
        "state": {"evaders": scattered([16, 12], 14, 2.4), "drivers": [[4, 4], [8, 3], [3, 9]]},
        "target": {"center": [52, 10], "radius": 5},
        "model": _fenced([[34, 0], [34, 24]], [[34, 32], [34, 40]]),
        "limits": _DRONES
        | {
            "arena": {"vertices": [[0, 0], [64, 0], [64, 30], [50, 40], [10, 40], [0, 26]]},
            "keep_out": [
                {"center": [19, 27], "radius": 3.5, "applies_to": "evaders"},
                {"center": [56, 26], "radius": 2},
            ],
        },
    },
    "pen": _FIELD
    | {
        "state": {"evaders": scattered([12, 17], 12, 2.4), "drivers": [[2, 10], [2, 16], [2, 22]]},
        "target": {"vertices": [[28, 12], [40, 12], [40, 24], [28, 24]]},
        "model": _fenced([[40, 15], [40, 12], [28, 12], [28, 24], [40, 24], [40, 21]]),
        "limits": _DRONES | {"arena": {"min": [0, -2], "max": [60, 38]}},
        "simulation": {"duration": 70},
    },
    "two-pens": _FIELD
    | {
        "state": {
            "evaders": scattered([16, 16], 8, 9),
            "drivers": [[2, 20], [2, 12]],
            "ids": [f"{kind}{n}" for n in range(1, 5) for kind in ("doe", "kid")],
        },
        "target": {
            "groups": [
                {"ids": ["kid1", "kid2", "kid3", "kid4"], "target": _PENS[0][0]},
                {"target": _PENS[1][0]},
            ]
        },
        "model": _GOATS,
        "limits": {"max_speed": 5, "separation": 2, "keep_out": _PENS[0][1] + _PENS[1][1]},
        "solver": {"method": "lbfgs"},
        "simulation": {"duration": 200, "hold": 0},
    },
    "runway": {
        "state": {
            "evaders": scattered([-70, 130], 8, 8) + scattered([120, -250], 8, 8),
            "velocities": [[3.4, -7.2]] * 8 + [[-2.7, 7.5]] * 8,
            "drivers": [[120, 40], [130, 40]],
        },
        "target": [125, 40],
        "horizon": {"tau": 1, "length": 20, "dt": 0.25},
        "model": _BIRDS,
        "cost": {"herd": 0, "effort": 0.01, "driver": 0},
        "limits": {
            "max_speed": 15,
            "max_acceleration": 6,
            "min_distance": 5,
            "keep_out": [
                {
                    "vertices": [[-400, -25], [400, -25], [400, 25], [-400, 25]],
                    "applies_to": "evaders",
                }
            ],
        },
        "simulation": {"duration": 50},
    },
}
