"""Closed loops in seeded random fields and in Veldman's game, on the tests' oracle."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.support.fields import KINDS, LEVELS, cross, veldman


def outcome(seed):
    run = cross(seed)
    return seed, run.arrived, run.broken, run.trespass, sorted(run.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(outcome, range(options.first, options.first + options.count)))
    arrived = Counter(KINDS[seed % len(KINDS)] for seed, done, *_ in outcomes if done)
    print(f"Arrived: {arrived.total()} of {len(outcomes)}, {dict(arrived)}")
    print(f"Runs in which a driver broke a limit: {sum(bool(row[2]) for row in outcomes)}")
    print(f"Runs in which an evader entered a zone: {sum(row[3] > 0 for row in outcomes)}")
    for seed, done, broken, trespass, warnings in outcomes:
        if not done or broken or trespass > 0:
            print(
                f"  seed {seed}: arrived {done}, {broken}, {trespass:.2f} reaches deep, {warnings}"
            )
    for level, (dog, fences, his) in LEVELS.items():
        cost = veldman(dog, fences)[0]
        print(f"Veldman's level {level}: {cost:.1f}, or {cost / his:.3f} of his optimiser's {his}")


if __name__ == "__main__":
    main()
