"""Whether the candidate's fragments are worse than the base's by more than the noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from benchmarks.judge.fragments import Pair

_MEASURES = "progress", "clearance"
_EVENTS = {"untrue_arrival": "untrue `arrived`", "broken_limit": "broken limits"}

_DEVIATIONS = 3.5
"""Standard errors. Some fifteen means are tested at once, and each error is itself an estimate."""

_LEAST_ERROR = 0.005
"""The repeats of a calm job can agree exactly, and a loss of a hair is still no failure."""


class Change(NamedTuple):
    """The mean of the candidate's scores less the base's, and its standard error."""

    mean: float
    error: float

    @property
    def is_loss(self) -> bool:
        return self.mean < -_DEVIATIONS * self.error


@dataclass(frozen=True)
class Row:
    kind: str
    pairs: list[Pair]
    changes: dict[str, Change]
    """For each measure that applies to this kind."""

    def count(self, event: str) -> tuple[int, int]:
        """Count the base's fragments that have the event in any repeat, and the candidate's."""
        base = sum(any(getattr(run, event) for run in pair.base) for pair in self.pairs)
        return base, sum(getattr(pair.candidate, event) for pair in self.pairs)

    @property
    def losses(self) -> list[str]:
        lost = [measure for measure, change in self.changes.items() if change.is_loss]
        return lost + [event for event in _EVENTS if np.subtract(*self.count(event)) < 0]


def rows(pairs: list[Pair]) -> list[Row]:
    """Return a row for each kind of job, and a last one for all of them."""
    kinds = []
    for kind in sorted({pair.kind for pair in pairs}):
        own = [pair for pair in pairs if pair.kind == kind]
        changes = {measure: _change(own, measure) for measure in _MEASURES}
        kinds.append(Row(kind, own, {name: found for name, found in changes.items() if found}))
    overall = {
        measure: _pooled(changes)
        for measure in _MEASURES
        if (changes := [row.changes[measure] for row in kinds if measure in row.changes])
    }
    return [*kinds, Row("all", pairs, overall)]


def _change(pairs: list[Pair], measure: str) -> Change | None:
    differences = np.array([_difference(pair, measure) for pair in pairs])
    if not (applies := ~np.isnan(differences)).any():
        return None
    base = np.array([[getattr(run, measure) for run in pair.base] for pair in pairs])[applies]
    count, repeats = base.shape
    variance = base.var(axis=1, ddof=1).mean() * (1 + 1 / repeats)
    return Change(differences[applies].mean(), np.hypot(np.sqrt(variance / count), _LEAST_ERROR))


def _difference(pair: Pair, measure: str) -> float:
    return getattr(pair.candidate, measure) - np.mean([getattr(run, measure) for run in pair.base])


def _pooled(changes: list[Change]) -> Change:
    """Weight each kind by its precision, so that a noisy one does not drown the others."""
    means, errors = np.transpose(changes)
    weights = errors**-2
    return Change(np.average(means, weights=weights), weights.sum() ** -0.5)


def report(table: list[Row]) -> str:
    """Lay out the rows, and name the worst fragment of each loss."""
    lines = [["kind", "fragments", "changed", *_MEASURES, *_EVENTS.values()]]
    for row in table:
        changed = sum(pair.candidate.progress != pair.base[0].progress for pair in row.pairs)
        cells = [_cell(row.changes.get(measure)) for measure in _MEASURES]
        cells += ["{} -> {}".format(*row.count(event)) for event in _EVENTS]
        lines.append([row.kind, str(len(row.pairs)), str(changed), *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    text.append("A score is the candidate's less the base's, with the most that noise explains.")
    losses = [
        f"LOSS in {row.kind}: {_EVENTS.get(name, name)}, most of all in {_worst(row, name)}"
        for row in table
        for name in row.losses
    ]
    return "\n".join(text + (losses or ["Nothing is lost beyond the noise."]))


def _cell(change: Change | None) -> str:
    return f"{change.mean:+.3f} ({_DEVIATIONS * change.error:.3f})" if change else ""


def _worst(row: Row, name: str) -> str:
    sign = -1 if name in _EVENTS else 1
    return row.pairs[np.nanargmin([sign * _difference(pair, name) for pair in row.pairs])].name
