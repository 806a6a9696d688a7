"""Run the trials, and print one table.

Each run is saved as it ends, so `--resume` goes on from wherever the trials were stopped. The exit
code is 1 if a driver broke a limit in any run, or an answer said `arrived` too soon.
"""

import argparse
import json
import re
import sys
from collections import Counter
from concurrent.futures import as_completed
from functools import partial
from pathlib import Path

import herd_solver
from benchmarks.trials.outcome import Outcome, summary
from benchmarks.trials.rows import fitted, rows
from herd_client.commands.console import stages
from herd_client.reproduction.report import Report
from herd_client.reproduction.workers import executor

_QUICK = 5
"""The quick form has one start in so many, and at least one of every row."""


class Journal:
    """Results by their keys, kept in a file of JSON lines."""

    def __init__(self, path: Path, resume: bool) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not (resume and path.exists()):
            path.write_text("", encoding="utf-8")
        self._path = path
        self.results = dict(map(json.loads, path.read_text(encoding="utf-8").splitlines()))

    def complete(self, title, jobs, pool, show) -> None:
        """Run those of the `jobs`, which are functions by their keys, that have no result yet."""
        keys = {pool.submit(job): key for key, job in jobs.items() if key not in self.results}
        try:
            for done, future in enumerate(as_completed(keys), start=1):
                self.results[keys[future]] = future.result()
                with self._path.open("a", encoding="utf-8") as file:
                    print(
                        json.dumps([keys[future], future.result()], default=lambda n: n.tolist()),
                        file=file,
                    )
                show(title, done, len(keys))
        except BaseException:  # Ctrl-C should not have to wait for the rest.
            pool.shutdown(cancel_futures=True)
            raise


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the starts")
    parser.add_argument("--only", default="", help="a pattern, such as 'jadhav gate'")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--resume", action="store_true", help="keep the fits and runs in --out")
    parser.add_argument("--out", type=Path, default=Path("out/trials"))
    options = parser.parse_args()
    if not (chosen := [row for row in rows() if re.search(options.only, row.title)]):
        parser.error("--only matches no trial")
    counts = [max(row.starts // _QUICK, 1) if options.quick else row.starts for row in chosen]
    # Seed by seed, so that trials which are stopped early have sampled every row.
    starts = [(row, n) for row, count in zip(chosen, counts, strict=True) for n in range(count)]
    starts.sort(key=lambda start: start[1] / start[0].starts)
    starts = {
        f"{row.title}, seed {options.first + n}": (row, options.first + n) for row, n in starts
    }

    herd_solver.warm_up(dimensions=[2])
    models, runs = (Journal(options.out / f"{n}.jsonl", options.resume) for n in ("models", "runs"))
    with executor() as pool, stages() as show:
        recordings = {repr(row.recording): row.recording for row in chosen if row.recording}
        fits = {key: partial(fitted, recording) for key, recording in recordings.items()}
        models.complete("Fitting", fits, pool, show)
        jobs = {
            key: partial(row.outcome, models.results.get(repr(row.recording)), seed)
            for key, (row, seed) in starts.items()
        }
        runs.complete("Guiding", jobs, pool, show)

    outcomes = {key: Outcome(**runs.results[key]) for key in starts}
    report = Report(options.out)
    table = [
        row.described | summary([outcomes[key] for key in starts if starts[key][0] is row])
        for row in chosen
    ]
    report.table("trials", table)
    report.say("\n".join(_failure(key, one) for key, one in sorted(outcomes.items()) if one.faulty))
    print(report.path.read_text(encoding="utf-8"))
    sys.exit(any(one.broken or one.premature for one in outcomes.values()))


def _failure(key, outcome):
    said = dict(Counter(" ".join(outcome.alarms).split()))
    faults = [f"{outcome.harmed} harmed", f"{outcome.premature} `arrived` too soon"]
    faults += ["a limit broken"] * outcome.broken
    return f"- {key}: time {outcome.time:g}, {', '.join(faults)}, {said}"


if __name__ == "__main__":
    main()
