"""The records that a memory holds of the herd and of the sensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array

CORRECTIONS, PATTERNS = 4, 4
"""Drivers that differ have two more corrections each."""


class Table:
    """Arrays that have the same number of rows, and a place `x` in each."""

    x: Array

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))


class _Entries(Table):
    """Entries on the roll."""

    evidence: Array

    @property
    def counted(self) -> NDArray[np.bool_]:
        """Those that are surely real animals, and surely different ones: see `counting.py`."""
        return self.evidence >= 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Tracks(_Entries):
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
    refused: Array
    """From the track to its last detection, if the gate set that aside. Otherwise 0."""
    recalled: Array
    """1 if it is of an evader that was on the roll before the track began."""
    deafness: Array
    """The evidence that it does not yield: see `deafness.py`."""
    yielding: Array
    """The information on how far it does, and that times the estimate: n × 2. See `yields.py`."""
    evidence: Array
    """That it is a real animal, and none of the others. At 1 it is `counted`."""
    known_for: Array
    """The measurements since it was first seen."""

    @property
    def interval(self) -> float:
        """The measurements between two fixes of the usual evader. Infinite until that is known."""
        known = self.hits > 2
        return float(np.median(self.age[known] / (self.hits[known] - 1))) if known.any() else np.inf


@dataclass(frozen=True, eq=False)
class Absent(_Entries):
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
    evidence: Array
    known_for: Array

    @classmethod
    def of(cls, tracks: Tracks, ids: Sequence[str] | None) -> "Absent":
        names = np.array(ids, object) if ids else np.full(len(tracks), None)
        doubt = np.linalg.norm(tracks.x - tracks.fix, axis=1)
        counts = tracks.missed, tracks.missed, tracks.hits + tracks.recalled
        return cls(names, tracks.x, tracks.v, doubt, *counts, **traits(tracks))


def traits(some: Tracks | Absent) -> dict[str, Array]:
    """What has been learnt of each animal. It stays with one that goes out of view."""
    names = "deafness", "yielding", "evidence", "known_for"
    return {name: getattr(some, name) for name in names}


@dataclass(frozen=True, eq=False)
class Sightings(Table):
    """One row for each recent detection outside the target, whatever the tracker made of it."""

    ids: NDArray[np.object_]
    """None where it has no name."""
    x: Array
    age: Array
    """In measurements."""
    repeated: Array
    """1 if something had been seen there before, or its name had. Otherwise it may be a ghost."""
    stranger: Array
    """1 if the tracker did not take it for any animal that has been counted."""

    @classmethod
    def none(cls, dimension: int) -> "Sightings":
        return cls(np.zeros(0, object), np.zeros((0, dimension)), *np.zeros((3, 0)))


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
    herd_size: Array
    """How many animals are known to exist, for having been counted: see `counting.py`."""
