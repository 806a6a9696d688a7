"""A scenario that has a fitted herd do again what it did in a recording."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from herd_solver import Model
from herd_solver.fitting import Drive
from herd_solver.fitting.glitches import without_glitches
from herd_solver.problem.scales import Scales

_MOST_SAMPLES = 5
"""In one τ."""


def scenario_like(drives: Sequence[Drive], model: Model) -> dict[str, Any]:
    """All but its `model`: the drive in which the herd went farthest, from its start to its end."""
    drives = without_glitches(drives)[0]
    seen = [_best_seen(drive) for drive in drives]
    x, y = max(filter(None, seen), key=lambda tracks: np.linalg.norm(tracks[0][-1] - tracks[0][0]))
    centres, dt, scales = x.mean(axis=1), drives[0].dt, Scales.of(model)
    radius = 1.5 * np.linalg.norm(x - centres[:, None], axis=-1).max(axis=1).min()
    moves = np.concatenate([np.diff(d.drivers, axis=0).reshape(-1, x.shape[-1]) for d in drives])
    speed = np.nanquantile(np.linalg.norm(moves, axis=1), 0.99) / dt
    tau = dt * min(max(round(0.3 / (dt * (scales.stir or np.inf))), 1), _MOST_SAMPLES)
    return {
        "state": {"evaders": x[0], "drivers": y[0]},
        "target": {"center": centres[-1], "radius": _rounded(max(radius, scales.reach / 4))},
        "horizon": {"tau": _rounded(tau, 6), "length": "auto", "dt": "auto"},
        "cost": {"effort": "auto"},
        "limits": {"max_speed": _rounded(speed) or None},
        "solver": {"method": "lbfgs"},
        "simulation": {"duration": _rounded(1.5 * dt * len(x)), "positions_only": True},
    }


def _best_seen(drive: Drive) -> tuple[Any, Any] | None:
    """The evaders and drivers of its fullest sample, at those at which they are all seen."""
    x, y = (np.isfinite(tracks.sum(axis=-1)) for tracks in (drive.evaders, drive.drivers))
    fullest = np.argmax(x.sum(axis=1) * y.sum(axis=1))
    if not (x[fullest].any() and y[fullest].any()):
        return None
    whole = x[:, x[fullest]].all(axis=1) & y[:, y[fullest]].all(axis=1)
    return drive.evaders[whole][:, x[fullest]], drive.drivers[whole][:, y[fullest]]


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
