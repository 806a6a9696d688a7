"""Record the planner's answers as a baseline, or hold the planner to that baseline."""

import argparse
import re
import sys
from functools import partial
from pathlib import Path

import herd_solver
from benchmarks.judge import replays
from benchmarks.judge.cases import CASES
from herd_client.reproduction.workers import executor


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "replay"])
    parser.add_argument("--only", default="", help="a pattern, such as 'pen|gate'")
    parser.add_argument("--baseline", type=Path, default=Path("out/baseline"))
    options = parser.parse_args()
    cases = [case for case in CASES if re.search(options.only, case.name)]
    cases.sort(key=lambda case: -case.steps)  # So that no core is left with a long one at the end.

    herd_solver.warm_up()
    with executor() as pool:
        if options.action == "record":
            options.baseline.mkdir(parents=True, exist_ok=True)
            list(pool.map(partial(replays.record, folder=options.baseline), cases))
            return
        found = list(pool.map(partial(replays.first_difference, folder=options.baseline), cases))
    for case, difference in zip(cases, found, strict=True):
        if difference:
            print(f"{case.name}, {difference}")
    print(f"{found.count(None)} of {len(cases)} loops are answered bit for bit as before.")
    sys.exit(any(found))


if __name__ == "__main__":
    main()
