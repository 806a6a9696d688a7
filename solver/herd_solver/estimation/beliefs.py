"""What the estimator knows of the herd, the sensor and the field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array

CORRECTIONS, PATTERNS = 4, 4
"""Drivers that differ have two more corrections each."""


class _Rows:
    """Arrays that have one row for each evader."""

    x: Array

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))


@dataclass(frozen=True, eq=False)
class Tracks(_Rows):
    """One row for each evader that is followed."""

    x: Array
    v: Array
    covariance: Array
    """The covariance of (x, v) on one axis, in units of the sensor's variance: n × 2 × 2."""
    slopes: Array
    """Of (x, v) in each correction to the model: n × corrections × 2 × d."""
    innovation: Array
    """The last measurement less its prediction."""
    missed: Array
    """For how many measurements in a row."""
    hits: Array
    """The fixes that it has had."""
    age: Array
    """In measurements."""
    confirmed: Array
    """1 for an evader, and 0 for what may yet be a ghost."""
    fix: Array
    """Its last, as it came."""
    fixed_at: Array
    recalled: Array
    """1 if it is of an evader that was on the roll before the track began."""
    deafness: Array
    """The evidence that it does not yield: see `deafness.py`."""
    yielding: Array
    """The information on how far it does, and that times the estimate: n × 2. See `yields.py`."""
    met_at: Array
    """How far from home it was when the flock last came for it, or 0: see `collecting.py`."""


@dataclass(frozen=True, eq=False)
class Absent(_Rows):
    """One row for each evader that is on the roll, and has no track."""

    ids: NDArray[np.object_]
    """None where it has no name."""
    x: Array
    """Where it was last seen, or where its group has taken it since."""
    v: Array
    doubt: Array
    """How far from there it may be."""
    unseen: Array
    """For how many measurements."""
    missed: Array
    """In how many of those it should have been seen."""
    hits: Array
    """The fixes that it had."""
    deafness: Array
    yielding: Array
    met_at: Array

    @classmethod
    def of(cls, tracks: Tracks, ids: Sequence[str] | None) -> "Absent":
        names = np.array(ids, object) if ids else np.full(len(tracks), None)
        doubt = np.linalg.norm(tracks.x - tracks.fix, axis=1)
        counts = tracks.missed, tracks.missed, tracks.hits + tracks.recalled
        return cls(names, tracks.x, tracks.v, doubt, *counts, **traits(tracks))


def traits(some: Tracks | Absent) -> dict[str, Array]:
    """What has been learnt of each animal. It stays with one that goes out of view."""
    return {name: getattr(some, name) for name in ("deafness", "yielding", "met_at")}


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where the cameras have looked. Times are in measurements."""

    ages: Array
    """Of the last look at each cell of a grid over the arena, and −1 for none."""
    extent: Array
    """Of that arena, along the two axes of the ground."""
    since: float = 0.0
    """For how long this pass of the search has gone on. Below 0, the next has yet to begin."""
    passes: int = 0
    """That have come to nothing."""


@dataclass(frozen=True, eq=False)
class FilterState:
    """What has been learnt of the herd and the sensor. It outlasts any track."""

    corrections: Array
    information: Array
    """The inverse of their covariance."""
    variances: Array
    """Of the innovations: each evader's own part, and the part that all share. 0 if unknown."""
    noise_ratio: Array
    """For those two, the logarithm of the herd's variance in one step over the sensor's."""
    shared_covariance: Array
    """Like `Tracks.covariance`, for the herd's centre."""
    biases: Array
    """How steadily the innovations have been biased each way: see `mismatch.py`."""
    steps: Array
    faults: Array
    """How often detections have been set aside, and fixes been stale: see `sensor.py`."""
    ghosts: Array
    """How often a new track has come to nothing."""
