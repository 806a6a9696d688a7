"""Seeded random paddocks, each with the waypoints that a shepherd would give the herd's own dog.

Lengths are in radii of the driven flock. The goal is at the origin, and the flock starts near
(20, 0), before the whole paddock is turned.
"""

import numpy as np

from herd_service.scenarios.formations import scattered
from herd_service.scenarios.published import IN_PADDOCKS, IN_THE_OPEN, in_a_paddock, rectangle

_FLOCKS = {"jadhav": (4.0, 0.85, 5.0), "strombom": (9.0, 1.9, 7.0), "ranganathan": (1.2, 0.95, 2.0)}
"""That radius; and in it, the flock's radius and its dog's distance at the start."""

_WALL = {"solid": True}


def _pond(between):
    radius, north = between(1.5, 3), between(-0.5, 0.5)
    berth = north + radius + 3.3
    waypoints = [[15.5, 0.85 * berth], [10, berth], [5, 0.7 * berth]]
    return [{"center": [10, north], "radius": radius}], waypoints


def _gate(between):
    middle, half = between(2, 7), between(1.3, 1.9)
    sides = (-22, middle - half), (middle + half, 22)
    walls = [rectangle(10, south, 10.2, north) | _WALL for south, north in sides]
    return walls, [[14.5, middle], [7, middle]]


def _lane(between):
    middle, half, end = between(-2.5, 2.5), between(2.2, 2.8), between(11, 14)
    banks = [rectangle(6, middle + half, end, 15), rectangle(6, -15, end, middle - half)]
    return banks, [[end + 3, middle], [10, middle], [5.5, middle]]


def _walls_end(between):
    end = between(2, 6)
    return [rectangle(10, -22, 10.2, end) | _WALL], [[13, end + 3], [7, end + 3]]


def _marsh(between):
    """A hazard of no regular shape, with a bay."""
    angles, radii = 2 * np.pi * np.arange(9) / 9, between(1.2, 3.5, (9, 1))
    shore = [10, 0] + radii * np.transpose([np.cos(angles), np.sin(angles)])
    berth = shore[:, 1].max() + 3.3
    return [{"vertices": shore}], [[16, 0.85 * berth], [10, berth], [4.5, 0.75 * berth]]


def _gate_by_a_road(between):
    walls, waypoints = _gate(between)
    verge = waypoints[0][1] + between(3.5, 5)
    return [*walls, rectangle(-10, verge, 30, verge + 1.5)], waypoints


_KINDS = _pond, _gate, _lane, _walls_end, _marsh, _gate_by_a_road


def random_paddock(herd: str, seed: int) -> dict:
    """With up to half as many animals again as were recorded, or a third fewer, and to scale."""
    random, (size, width, distance) = np.random.default_rng(seed), _FLOCKS[herd]
    more = random.uniform(2 / 3, 1.5)
    size *= np.sqrt(more)
    zones, waypoints = _KINDS[seed % len(_KINDS)](random.uniform)
    angle, mirror = random.uniform(0, 2 * np.pi), random.choice([-1, 1])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    def placed(points):
        return (size * np.multiply(points, [1, mirror]) @ turn).tolist()

    zones = [
        zone | {"center": placed(zone["center"]), "radius": size * zone["radius"]}
        if "radius" in zone
        else zone | {"vertices": placed(zone["vertices"])}
        for zone in zones
    ]
    count = round(len(IN_THE_OPEN[herd]["state"]["evaders"]) * more)
    centre = np.array([21, random.uniform(-2, 2)])
    dog = np.add(centre, [distance, random.uniform(-1.5, 1.5)])
    state = {"evaders": placed(scattered(centre, count, width)), "drivers": placed([dog])}
    body = in_a_paddock(herd, state, zones, placed(waypoints))
    return body | {"target": IN_THE_OPEN[herd]["target"]} if random.random() < 0.5 else body


def with_a_stray(herd: str, seed: int) -> dict:
    """The flock is through the gate, and one sheep is still behind the wall, away from it."""
    random, body, size = np.random.default_rng(seed), IN_PADDOCKS[f"{herd}-gate"], _FLOCKS[herd][0]
    wall, gatepost = np.max(body["limits"]["keep_out"][0]["vertices"], axis=0)
    centre = np.array([wall, gatepost]) * random.uniform([0.2, 0.2], [0.6, 0.9])
    stray = [wall + size * random.uniform(0.1, 1), gatepost - size * random.uniform(2, 7)]
    flock = scattered(centre, len(body["state"]["evaders"]) - 1, size)
    dog = np.array([wall + 2 * size, gatepost + size])
    state = {"evaders": [*flock, list(map(float, stray))], "drivers": [dog.tolist()]}
    return body | {"state": state, "simulation": body["simulation"] | {"fresh_start": False}}
