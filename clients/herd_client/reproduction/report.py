"""The report as it is written: Markdown, with each table also a CSV and each figure a PNG."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from herd_client.saving import prepare, save_bytes, saving

Row = dict[str, str | int | float]


@dataclass(frozen=True)
class Effort:
    """How many rollouts, seeds of batches and paths of noise the report is made from."""

    rollouts: int
    seeds: int
    paths: int
    generations: int
    """The generations of the search that tunes the heuristic."""
    schedules: int
    """The seeds of batches at each time step and batch size, in the study of their errors."""


FULL_EFFORT = Effort(rollouts=200, seeds=11, paths=30, generations=25, schedules=30)
QUICK_EFFORT = Effort(rollouts=200, seeds=1, paths=2, generations=1, schedules=2)


class Report:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "report.md"
        prepare(self.path)
        self._parts: list[str] = []

    def say(self, *paragraphs: str) -> None:
        """Add paragraphs and save the file, so that an interrupted run keeps what it has."""
        self._parts += paragraphs
        save_bytes(self.path, ("\n\n".join(self._parts) + "\n").encode())

    def data(self, name: str, rows: Sequence[Row]) -> None:
        path = self.path.with_name(f"{name}.csv")
        with saving(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows({k: _cell(v, 10) for k, v in row.items()} for row in rows)

    def table(self, name: str, rows: Sequence[Row]) -> None:
        self.data(name, rows)
        body = ([_cell(value, 4) for value in row.values()] for row in rows)
        lines = [list(rows[0]), ["---"] * len(rows[0]), *body]
        self.say("\n".join(f"| {' | '.join(line)} |" for line in lines))

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        with saving(self.path.with_name(f"{name}.png")) as draft:
            figure.savefig(draft, dpi=90)
        self.say(f"![{caption}]({name}.png)")


def change(ours: float, printed: float) -> str:
    return f"{ours / printed - 1:+.1%}"


def _cell(value: object, digits: int) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)
