"""The built-in scenarios, for the simulator and the live page. Each is what its file would hold."""

import itertools
from typing import Any

import numpy as np

from herd_service.wire.examples import CONTROL as PAPER


def _lattice(centre: list[float], side: int, width: float) -> list[list[float]]:
    offsets = np.linspace(-width / 2, width / 2, side)
    points = np.array(list(itertools.product(offsets, repeat=len(centre)))) + centre
    return points.round(6).tolist()  # type: ignore[no-any-return]


def _scattered(centre: list[float], count: int, radius: float) -> list[list[float]]:
    """Evenly over a disc, like a sunflower's seeds."""
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = radius * np.sqrt((np.arange(count) + 0.5) / count)
    points = centre + radii[:, None] * np.transpose([np.cos(angles), np.sin(angles)])
    return points.round(3).tolist()  # type: ignore[no-any-return]


_PUBLISHED = {
    "target": {"center": [0, 0], "radius": 5},
    "cost": {"effort": "auto"},
    "solver": {"method": "lbfgs", "deadline_ms": 300},
}
"""Each of those has the model that `fit` makes of five drives by the herd's own dog."""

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

_DRONES = {"max_speed": 5, "max_acceleration": 3, "separation": 3, "min_distance": 1}
_FIELD = {
    "horizon": {"tau": 1, "length": "auto", "dt": "auto"},
    "cost": {"effort": "auto"},
    "simulation": {"duration": 60},
}


def _fenced(*lines: list[list[float]]) -> dict[str, Any]:
    return _SHEEP | {"fences": [{"points": line, "repulsion": 2, "range": 0.8} for line in lines]}


SCENARIOS: dict[str, dict[str, Any]] = {
    "paper": PAPER | {"simulation": {"duration": 4}},
    "paper-noisy": PAPER | {"horizon": {"tau": 1}, "simulation": {"duration": 4, "noise": 0.5}},
    "obstacles": {
        "state": {"evaders": _lattice([-1.2, -0.1], 5, 0.36), "drivers": [[-1.9, 0.6], [-1.5, -1]]},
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
            "evaders": _lattice([-0.8, 0.4], 4, 0.24) + _lattice([0.5, -0.6], 4, 0.24),
            "drivers": [[-1.5, -1], [0, -1.5], [1.5, 0]],
        },
        "target": [0.9, 1.0],
        "horizon": {"tau": 0.5},
        "limits": {"max_speed": 3},
        "simulation": {"duration": 7},
    },
    "birds-3d": {
        "state": {
            "evaders": _lattice([0, 0, 1], 3, 0.3),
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
        "state": {"evaders": _scattered([16, 12], 14, 2.4), "drivers": [[4, 4], [8, 3], [3, 9]]},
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
        "state": {"evaders": _scattered([12, 17], 12, 2.4), "drivers": [[2, 10], [2, 16], [2, 22]]},
        "target": {"vertices": [[28, 12], [40, 12], [40, 24], [28, 24]]},
        "model": _fenced([[40, 15], [40, 12], [28, 12], [28, 24], [40, 24], [40, 21]]),
        "limits": _DRONES | {"arena": {"min": [0, -2], "max": [60, 38]}},
        "simulation": {"duration": 70},
    },
    "strombom": _PUBLISHED
    | {
        "state": {"evaders": _scattered([-140, 60], 25, 55), "drivers": [[-215, -15]]},
        "horizon": {"tau": 5, "length": "auto", "dt": "auto"},
        "model": {
            "alignment": 0,
            "cohesion": 0,
            "repulsion": 0,
            "spacing": 3.08,
            "friction": 0.134,
            "flight_distance": 70.0,
            "flight_edge": 0.723,
            "flight": 1.94,
            "bunching": 2.16,
            "top_speed": 0.712,
            "wander": 2.19,
        },
        "limits": {"max_speed": 1.5},
        "simulation": {"herd": "strombom", "fresh_start": True, "duration": 1500},
    },
    "lama": _PUBLISHED
    | {
        "state": {"evaders": _scattered([3, 4], 5, 20), "drivers": [[-15, 8], [4, -12]]},
        "horizon": {"tau": 0.2, "length": "auto", "dt": "auto"},
        "model": {
            "alignment": 0,
            "cohesion": 0,
            "repulsion": 0,
            "friction": 4,
            "inertia": 0,
            "flight_distance": 1.65,
            "flight_edge": 0.398,
            "flight": 21.4,
            "wander": 1.12,
        },
        "limits": {"max_speed": 8},
        "simulation": {"herd": "lama", "fresh_start": True, "duration": 100},
    },
}
