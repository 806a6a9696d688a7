"""The records that a memory holds of the herd and of the sensor.

A *track* follows one evader from scan to scan, and a *fix* is a measured position that it has been
given. The *roll* lists every animal that is known of, whether it has a track or is *absent*.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from herd_solver.problem.checks import Array

CORRECTIONS = 4
"""The number of corrections to the model. Drivers that differ have two more each."""

PATTERNS = 4
"""The number of patterns of bias that `mismatch.py` watches for."""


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
        """Which entries are surely real animals, and surely different ones: see `counting.py`."""
        return self.evidence >= 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Tracks(_Entries):
    """One row for each evader that is followed."""

    x: Array
    v: Array
    covariance: Array
    """The covariance of (x, v) on one axis, in units of the sensor's variance: n × 2 × 2."""
    slopes: Array
    """The Jacobian of (x, v) in the corrections to the model: n × corrections × 2 × d."""
    innovation: Array
    """The last measurement less its prediction."""
    missed: Array
    """For how many measurements in a row it has had no fix."""
    hits: Array
    """How many fixes it has had."""
    age: Array
    """How many measurements ago the track began."""
    confirmed: Array
    """1 for an evader, and 0 for what may yet be a ghost."""
    fix: Array
    """Its last fix, as it came."""
    fixed_at: Array
    """The time of that fix."""
    refused: Array
    """The vector from the track to its last detection if the gate set that aside, or else 0."""
    recalled: Array
    """1 if it is of an evader that was on the roll before the track began."""
    deafness: Array
    """The evidence that it does not yield: see `deafness.py`."""
    yielding: Array
    """n × 2: the information on its yield, and that times the estimate. See `yields.py`."""
    evidence: Array
    """The evidence that it is a real animal, and none of the others. At 1 it is `counted`."""
    known_for: Array
    """The measurements since it was first seen."""

    @property
    def interval(self) -> float:
        """The measurements between two fixes of the usual evader. Infinite until that is known."""
        known = self.hits > 2
        return float(np.median(self.age[known] / (self.hits[known] - 1))) if known.any() else np.inf


@dataclass(frozen=True, eq=False)
class Absent(_Entries):
    """One row for each evader that is on the roll, and has no track.

    The last four fields are as in `Tracks`.
    """

    ids: NDArray[np.object_]
    """Each evader's id, or None where it has none."""
    x: Array
    """Where it was last seen, or where it is taken to have gone since."""
    v: Array
    doubt: Array
    """How far from there it may be."""
    unseen: Array
    """For how many measurements it has gone unseen."""
    missed: Array
    """In how many of those it should have been seen."""
    hits: Array
    """How many fixes it had."""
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
    """Each detection's id, or None where it has none."""
    x: Array
    age: Array
    """How many measurements ago it was made."""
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
    """The logarithms of factors on the model's numbers: see `corrections.py`."""
    information: Array
    """The inverse of the corrections' covariance."""
    variances: Array
    """The variances of each evader's own innovation, and of the part all share. 0 if unknown."""
    noise_ratio: Array
    """For those two parts, the logarithm of the herd's variance in one step over the sensor's."""
    shared_covariance: Array
    """Like `Tracks.covariance`, for the herd's centre."""
    biases: Array
    """How steadily the innovations have been biased each way: see `mismatch.py`."""
    steps: Array
    """In how many scans a prediction has been checked against a fix."""
    faults: Array
    """How often detections have been set aside, and fixes been stale: see `sensor.py`."""
    ghosts: Array
    """How often a new track has come to nothing."""
    herd_size: Array
    """How many animals are known to exist, for having been counted: see `counting.py`."""
