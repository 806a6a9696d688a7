"""Where the herd should be, or each group of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from herd_solver.problem import checks
from herd_solver.problem.checks import Array, Indices, ProblemError
from herd_solver.problem.names import names_of
from herd_solver.problem.sampling import interpolated
from herd_solver.problem.shapes import Shape, shape_of


@dataclass(frozen=True, eq=False, init=False)
class Group:
    """The evaders with these `ids`, and their target. A group with no ids holds all the rest."""

    target: "Target"
    ids: tuple[str, ...] | None

    def __init__(self, target: "TargetLike", ids: Iterable[str | int] | None = None) -> None:
        with checks.renaming("target", "target.groups.target"):
            checks.settle(self, target=Target.of(target))
        checks.settle(self, ids=None if ids is None else names_of("target.groups.ids", ids))
        if self.target.groups:
            raise ProblemError("target.groups.target", "has groups: expected a point or a region")


@dataclass(frozen=True, eq=False, init=False)
class Target:
    """A point that moves linearly between `points` at `times`, and is held outside them.

    A target that is a `region` stands still, and its one point is the deepest inside it. One that
    has `groups` is given nothing else, and its point is the mean of theirs.
    """

    times: Array
    points: Array
    region: Shape | None
    groups: tuple[Group, ...]

    def __init__(
        self,
        times: ArrayLike | None = None,
        points: ArrayLike | None = None,
        region: Shape | None = None,
        *,
        groups: Iterable[Group | Mapping[str, Any]] = (),
    ) -> None:
        checks.settle(self, groups=_groups(groups))
        if self.groups:
            times = reduce(np.union1d, (part.times for part in self.parts))
            points = np.mean([part.at(times) for part in self.parts], axis=0)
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
        """`target` itself, or the target that is that region, that point or those groups."""
        if isinstance(target, Target):
            return target
        if isinstance(target, Mapping) and "groups" in target:
            for name in target.keys() - {"groups"}:
                raise ProblemError(f"target.{name}", "is beside groups: give each its own target")
            if not (groups := checks.listed("target.groups", target["groups"])):
                raise ProblemError("target.groups", "is empty: expected at least one")
            return cls(groups=groups)
        if isinstance(target, Mapping) and target.keys() & {"times", "points"}:
            for name in {"times", "points"} - target.keys():
                raise ProblemError(f"target.{name}", "is missing")
            return checks.built("target", cls, target)
        if isinstance(target, Shape | Mapping):
            region = shape_of("target", target)
            if region.velocity is not None:
                raise ProblemError(
                    "target.velocity", "a region stands still: move it between steps"
                )
            return cls([0.0], [region.center], region)
        return cls([0.0], [checks.array("target", target, "d")])

    @property
    def parts(self) -> list["Target"]:
        """Its groups' targets, or else itself."""
        return [group.target for group in self.groups] or [self]

    @property
    def named(self) -> list[str]:
        """The ids in its groups."""
        return [name for group in self.groups for name in group.ids or ()]

    def labels(self, ids: Sequence[str] | None, count: int) -> Indices:
        """The index in `parts` of the target of each of `count` evaders with these `ids`."""
        if not (self.groups and count):
            return np.zeros(count, np.int64)
        if ids is None:
            raise ProblemError("state.ids", "is missing: target.groups needs the evaders' names")
        places = {name: n for n, group in enumerate(self.groups) for name in group.ids or ()}
        rest = next((n for n, group in enumerate(self.groups) if group.ids is None), -1)
        labels = np.array([places.get(name, rest) for name in ids], np.int64)
        if (labels < 0).any():
            name, advice = ids[int(labels.argmin())], "add it to one, or add a group with no ids"
            unknown = [other for other in places if other not in ids]
            hint = f". No evader is called {checks.quoted(unknown[0])}" if unknown else ""
            raise ProblemError("target.groups", f"{checks.quoted(name)} is in none: {advice}{hint}")
        return labels

    def takes(self, ids: Sequence[str] | None, count: int) -> NDArray[np.bool_]:
        """Which of `count` evaders have a target: all, unless no group holds the rest."""
        if not self.groups or ids is None or any(group.ids is None for group in self.groups):
            return np.ones(count, bool)
        named = set(self.named)
        return np.array([name in named for name in ids], bool)

    def check_known(self, ids: Iterable[str]) -> None:
        """Raise if a group names an evader that is not one of those."""
        known = set(ids)
        for n, group in enumerate(self.groups):
            for name in (name for name in group.ids or () if name not in known):
                reason = f"{checks.quoted(name)} is unknown: expected one of state.ids"
                raise ProblemError(f"target.groups.{n}.ids", reason)

    def at(self, times: ArrayLike) -> Array:
        """The target's position at each of `times`, with the coordinates as the last axis."""
        return interpolated(np.asarray(times, dtype=np.float64), self.times, self.points)

    @property
    def depth(self) -> float:
        """The radius of the largest ball within the region, or the least such. 0 for a point."""
        depths = (-one.region.distances(one.points)[0] for one in self.parts if one.region)
        return float(min(depths, default=0.0))

    def distances(self, points: Array, times: Array, ids: Sequence[str] | None = None) -> Array:
        """How far each of times × agents × d points is from its target: 0 within a region."""
        if self.groups:
            labels, result = self.labels(ids, points.shape[1]), np.empty(points.shape[:2])
            for label, part in enumerate(self.parts):
                result[:, labels == label] = part.distances(points[:, labels == label], times)
            return result
        if self.region:
            return np.maximum(self.region.distances(points), 0.0)
        offsets = points - self.at(times)[:, None]
        return np.sqrt(np.einsum("nid,nid->ni", offsets, offsets))  # type: ignore[no-any-return]


TargetLike = Target | Shape | Mapping[str, Any] | ArrayLike


def _groups(given: Iterable[Group | Mapping[str, Any]]) -> tuple[Group, ...]:
    groups: list[Group] = []
    places: dict[str | None, int] = {}
    for n, one in enumerate(checks.listed("target.groups", given)):
        with checks.renaming("target.groups", field := f"target.groups.{n}"):
            groups.append(group := checks.built("target.groups", Group, one))
        dimension = groups[0].target.points.shape[1]
        checks.same_dimension(f"{field}.target", group.target.points, dimension)
        for name in [None] if group.ids is None else group.ids:
            if (first := places.setdefault(name, n)) == n:
                continue
            if name is None:
                raise ProblemError(f"{field}.ids", f"is missing, but group {first} is the rest")
            raise ProblemError(f"{field}.ids", f"{checks.quoted(name)} is in group {first} too")
    return tuple(groups)
