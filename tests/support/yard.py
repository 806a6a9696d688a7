"""A yard, some animals on scripted walks, and a sensor with any mix of faults, in plain NumPy.

Nothing is planned: the drivers fly a script too, so that only the count is on trial.
"""

from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from herd_solver import Control, Horizon, Limits, Model, Problem, State
from herd_solver.estimation.estimate import estimate

RADIUS, TROUGH, VIEW, NOISE, STEPS = 15.0, np.array([70.0, 0]), 32.0, 0.05, 40
_MODEL = Model(0, None, 0, repulsion=0.01, repulsion_range=6, friction=1, wander=0.03)
_PULL = {"pull": 0.7, "pull_to": TROUGH, "pull_radius": 3}


@dataclass(frozen=True)
class World:
    seed: int
    story: str = "home"
    """`home`: all stay in. `out`: one walks out. `in`: one walks in. `pull`: all make for the
    trough. `unfound`: one of the head count is never detected."""
    ids: str = "lasting"
    """Or `none`, or `renewed` whenever an animal has been lost from sight."""
    cameras: int = 0
    overlap_doubled: bool = False
    """Whether each camera reports what it sees, a little off and under ids of its own."""
    doubles: float = 0.0
    """The chance that the detector reports an animal twice."""
    ghosts: float = 0.0
    dropout: float = 0.0
    turns: int = 1
    head_count: bool = True

    @classmethod
    def random(cls, seed):
        pick = np.random.default_rng(seed).choice
        story = str(pick(["home", "out", "in", "pull", "unfound"]))
        ids, cameras = str(pick(["none", "lasting", "renewed"])), int(pick(3))
        faults = [float(pick([0, 0, size])) for size in (0.1, 0.7, 0.15)]
        turns = int(pick([1, 3])) if ids == "lasting" and not cameras else 1
        counts = story == "unfound" or bool(pick(2))
        return cls(seed, story, ids, cameras, cameras > 1 and bool(pick(2)), *faults, turns, counts)

    @property
    def sound(self):
        faults = self.overlap_doubled, self.doubles, self.ghosts, self.dropout, self.turns > 1
        return not any(faults)

    def run(self):
        """At each step: the true places, which of them were detected, and the census."""
        random = np.random.default_rng([self.seed, 1])
        x = _apart(random, random.integers(3, 13))
        bearing, pace = x[0] / np.linalg.norm(x[0]), random.uniform(0.7, 4)
        x[0] = 28 * bearing if self.story == "in" else x[0]
        model = replace(_MODEL, **_PULL) if self.story == "pull" else _MODEL
        arena = {"min": [-100, -100], "max": [100, 100]}
        team = [{"max_speed": 12, "height": 20, "view": VIEW if self.cameras else None}]
        team *= max(self.cameras, 1)
        task = {"center": [0, 0], "radius": RADIUS}, Horizon(1, 5, 0.25), model
        sense, memory, v = _Sensor(self, random), {}, 0 * x
        head_count = len(x) + (self.story == "unfound") if self.head_count else None
        for step, (y, next_y) in enumerate(self._flight(random, len(team))):
            places, ids, seen = sense(step, x, y)
            state = State(places, y, time=step, ids=ids, head_count=head_count)
            found = estimate(Problem(state, *task, limits=Limits(arena=arena), team=team), memory)
            memory = found.memory(Control(step, 1, [next_y - y]))
            yield x.copy(), seen, found.census
            x += random.normal(0, 0.03, x.shape)
            if self.story == "out" and step >= 12 and np.linalg.norm(x[0]) < 60:
                x[0] += pace * bearing
            elif self.story == "in" and step >= 8 and np.linalg.norm(x[0]) > 12:
                x[0] -= pace * bearing
            elif self.story == "pull":
                for _ in range(4):
                    r = TROUGH - x
                    force = _PULL["pull"] * r / np.sqrt((r**2).sum(axis=1, keepdims=True) + 9)
                    x, v = x + v / 4, v + (force - v) / 4

    def _flight(self, random, drivers):
        """Over the yard, and in some worlds away to the west and back."""
        away = np.interp(np.arange(STEPS + 1), [5, 11, 18, 24], [0, 1, 1, 0]) * random.integers(2)
        away = away if self.story != "in" else 0 * away
        posts = np.array([[0.0, -3], [0.0, 3]])[:drivers]
        path = posts + away[:, None, None] * np.array([-66.0, 0])
        return pairwise(path)


class _Sensor:
    def __init__(self, world, random):
        self._world, self._random, self._numbers, self._names = world, random, count(), {}
        self._offset = random.uniform(0.1, 0.8) * _bearing(random)

    def __call__(self, step, x, y):
        world, random = self._world, self._random
        sees = np.linalg.norm(x - y[:, None], axis=-1) < (VIEW if world.cameras else np.inf)
        sees = sees if world.overlap_doubled else sees.any(axis=0, keepdims=True)
        sees &= np.arange(len(x)) % world.turns == step % world.turns
        sees &= random.random(sees.shape) >= world.dropout
        looks = [*zip(*np.nonzero(sees), strict=True)]
        kept = self._names if world.ids == "lasting" else {k: self._names.get(k) for k in looks}
        self._names = kept | {k: kept.get(k) or self._new_name() for k in looks}

        places = [x[i] + camera * self._offset for camera, i in looks]
        places += [p + random.normal(0, 0.3, 2) for p in places if random.random() < world.doubles]
        for _ in range(random.poisson(world.ghosts)):
            centre, radius = (y[0], VIEW) if world.cameras else (0, 60)
            places.append(centre + radius * np.sqrt(random.random()) * _bearing(random))
        names = [self._names[look] for look in looks]
        names += [self._new_name() for _ in places[len(names) :]]
        order = random.permutation(len(places))
        places = random.normal(np.reshape(places, (-1, 2)), NOISE)[order]
        return places, None if world.ids == "none" else [names[n] for n in order], sees.any(axis=0)

    def _new_name(self):
        return f"id {next(self._numbers)}"


def _bearing(random):
    angle = random.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)])


def _apart(random, count):
    """Places well inside the yard, at least a body's length from each other."""
    places = []
    while len(places) < count:
        place = 10 * np.sqrt(random.random()) * _bearing(random)
        places += [place] * all(np.linalg.norm(place - other) > 2.5 for other in places)
    return np.array(places)


def faults_of(world):
    """How the verdicts of that world's run were untrue or late, in words."""
    faults, since_seen_out, since_home, ever = [], np.inf, -1, False
    for step, (x, seen, census) in enumerate(world.run()):
        beyond = np.linalg.norm(x, axis=1) - RADIUS
        if not (beyond > 0).any():
            since_seen_out = np.inf
        elif since_seen_out < np.inf or (seen & (beyond > 1)).any():
            since_seen_out = 0 if since_seen_out == np.inf else since_seen_out + 1
        since_home = since_home + 1 if (beyond < -4 * NOISE).all() else -1
        ever |= census.arrived and since_home >= 0
        if census.arrived and world.story == "unfound":
            faults.append(f"{step}: one has not been found")
        if census.arrived and 2 <= since_seen_out < np.inf and beyond.max() > 1:
            faults.append(f"{step}: one was seen out {since_seen_out} steps ago")
        if census.arrived and world.story == "pull" and beyond.max() > 1:
            faults.append(f"{step}: the pull has taken one out")
        if since_home == 5 and not ever and world.sound and world.story in ("home", "in"):
            faults.append(f"{step}: all have been home for five steps")
    # With no head count, a false detection or a lapsed id may pass for an animal that is out.
    provable = world.head_count or not (world.ghosts or world.doubles or world.ids == "renewed")
    if world.story in ("home", "in") and not ever and provable:
        faults.append("it never arrived")
    return faults
