"""Record a baseline of the planner, or hold the planner to it. See docs/judging.md.

baseline   record both the answers and the fragments
check      replay the answers, and run the fragments if any answer differs
record     record only the answers
replay     only replay the answers
fragments  only run the fragments
"""

import argparse
import re
import sys
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import herd_solver
from benchmarks.judge import fragments, replays, verdict
from benchmarks.judge.cases import CASES, Case
from benchmarks.judge.jobs import JOBS, Job
from herd_client.reproduction.workers import executor


def main(arguments: list[str] | None = None) -> int:
    """Return the exit status: 0 for a pass, and 1 for a failure."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("action", choices=["baseline", "check", "record", "replay", "fragments"])
    parser.add_argument("--only", default="", help="a pattern, such as 'pen|gate'")
    parser.add_argument("--baseline", type=Path, default=Path("out/baseline"))
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    options = parser.parse_args(arguments)
    action, folder = options.action, options.baseline

    cases = [] if action == "fragments" else _chosen(CASES, options.only)
    jobs = [] if action in ("record", "replay") else _chosen(JOBS, options.only)
    if not (cases or jobs):
        parser.error(f"no loop has a name that matches {options.only!r}")
    recording = action in ("baseline", "record")
    files = [replays.path(case, folder) for case in cases]
    files += [fragments.path(job, folder) for job in jobs]
    if not recording and (missing := [file for file in files if not file.exists()]):
        parser.error(
            f"the baseline lacks {missing[0]}. Run `make planner-baseline` on the commit before "
            "your change, and then come back to it."
        )

    herd_solver.warm_up()
    with executor(workers=options.workers) as pool:
        if recording:
            _record(pool, cases, jobs, folder, files)
            return 0
        if cases and _replay(pool, cases, folder):
            return 0
        return 0 if jobs and _run_fragments(pool, jobs, folder) else 1


def _chosen(loops: list, pattern: str) -> list:
    """Put the longest first, so that no core is left with a long one at the end."""
    matching = (loop for loop in loops if re.search(pattern, loop.name))
    return sorted(matching, key=lambda loop: -loop.steps)


def _record(
    pool: Executor, cases: list[Case], jobs: list[Job], folder: Path, files: list[Path]
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:  # Or an interrupted run would leave a mixture of two baselines.
        file.unlink(missing_ok=True)
    tasks = [pool.submit(fragments.record, job, folder) for job in jobs]
    tasks += [pool.submit(replays.record, case, folder) for case in cases]
    for task in tasks:
        task.result()


def _replay(pool: Executor, cases: list[Case], folder: Path) -> bool:
    """Print what differs, and return whether every answer is identical."""
    found = list(pool.map(partial(replays.first_difference, folder=folder), cases))
    for case, difference in zip(cases, found, strict=True):
        if difference:
            print(f"{case.name}, {difference}")
    same = found.count(None)
    print(f"{same} of {len(cases)} loops are answered bit for bit as before.", flush=True)
    return not any(found)


def _run_fragments(pool: Executor, jobs: list[Job], folder: Path) -> bool:
    """Print the table, and return whether nothing is lost."""
    by_job = pool.map(partial(fragments.pairs, folder=folder), jobs)
    rows = verdict.rows([pair for pairs in by_job for pair in pairs])
    print(verdict.report(rows))
    return not any(row.losses for row in rows)


if __name__ == "__main__":
    sys.exit(main())
