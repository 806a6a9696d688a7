"""Printing results, and measuring a process's memory."""

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple


class Result(NamedTuple):
    seconds: float
    """Until the control was good enough, or infinite."""
    cost: float
    """The lowest on the full model."""
    spent: float


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row at a time as each is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "not reached"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def typical_seconds(call: Callable[[], object], budget: float = 1.0) -> float:
    """The median time of calls after the first: at least three, and more within `budget`."""
    call()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2]


def memory_mb(pid: int | str, field: str) -> float:
    """A field of Linux's account of a process: VmHWM is its peak, and Pss its fair share now."""
    source = "smaps_rollup" if field == "Pss" else "status"
    with contextlib.suppress(OSError):
        for line in Path(f"/proc/{pid}/{source}").read_text().splitlines():
            if line.startswith(f"{field}:"):
                return int(line.split()[1]) / 1024
    return 0.0
