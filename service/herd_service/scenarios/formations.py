"""Evaders in a pattern, and simple shapes, as the points of a scenario."""

import itertools
from typing import Any

import numpy as np


def lattice(centre: list[float], side: int, width: float) -> list[list[float]]:
    offsets = np.linspace(-width / 2, width / 2, side)
    points = np.array(list(itertools.product(offsets, repeat=len(centre)))) + centre
    return points.round(6).tolist()  # type: ignore[no-any-return]


def scattered(centre: list[float], count: int, radius: float) -> list[list[float]]:
    """Points that are spread evenly over a disc, like a sunflower's seeds."""
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = radius * np.sqrt((np.arange(count) + 0.5) / count)
    points = centre + radii[:, None] * np.transpose([np.cos(angles), np.sin(angles)])
    return points.round(3).tolist()  # type: ignore[no-any-return]


def rectangle(west: float, south: float, east: float, north: float) -> dict[str, Any]:
    return {"vertices": [[west, south], [east, south], [east, north], [west, north]]}
