"""Where the herd should be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, ProblemError
from herd_solver.problem.shapes import Shape, shape_of


@dataclass(frozen=True, eq=False, init=False)
class Target:
    """A point that moves linearly between `points` at `times`, and is held outside them.

    A target that is a `region` stands still, and its one point is the deepest inside it.
    """

    times: Array
    points: Array
    region: Shape | None

    def __init__(self, times: ArrayLike, points: ArrayLike, region: Shape | None = None) -> None:
        when = checks.array("target.times", times, "times")
        where = checks.array("target.points", points, "times", "d")
        if len(where) != len(when):
            raise ProblemError(
                "target.points", f"provided {len(where)} points, expected {len(when)}: one a time"
            )
        if np.any(np.diff(when) <= 0):
            raise ProblemError("target.times", "expected each time to be later than the last")
        checks.settle(self, times=when, points=where, region=region)

    @classmethod
    def of(cls, target: "TargetLike") -> "Target":
        """`target` itself, or the target that is that region or that point."""
        if isinstance(target, Target):
            return target
        if isinstance(target, Mapping) and target.keys() & {"times", "points"}:
            return checks.built("target", cls, target)
        if isinstance(target, Shape | Mapping):
            region = shape_of("target", target)
            if region.velocity is not None:
                raise ProblemError(
                    "target.velocity", "a region stands still: move it between steps"
                )
            return cls([0.0], [region.center], region)
        return cls([0.0], [checks.array("target", target, "d")])

    def at(self, times: ArrayLike) -> Array:
        """The target's position at each of `times`, with the coordinates as the last axis."""
        when = np.asarray(times, dtype=np.float64)
        return np.stack([np.interp(when, self.times, axis) for axis in self.points.T], axis=-1)

    @property
    def depth(self) -> float:
        """The radius of the largest ball within the region, and 0 for a point."""
        return -float(self.region.distances(self.points)[0]) if self.region else 0.0

    def distances(self, points: Array, times: Array) -> Array:
        """How far each of times × agents × d points is from the target: 0 within a region."""
        if self.region:
            return np.maximum(self.region.distances(points), 0.0)
        offsets = points - self.at(times)[:, None]
        result: Array = np.sqrt(np.einsum("nid,nid->ni", offsets, offsets))
        return result


TargetLike = Target | Shape | Mapping[str, Any] | ArrayLike
