"""Closed loops in seeded random fields and in Veldman's game, on the tests' oracle."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.support.fields import KINDS, LEVELS, cross, random_level, veldman


def outcome(seed):
    run = cross(seed)
    return seed, run.arrived, run.broken, run.trespass, sorted(run.warnings)


def game(level, seed):
    """The cost of one of his levels from a start that is a little off, or of a random level."""
    if level is None:
        return veldman(*random_level(seed))[0]
    dog, fences, _ = LEVELS[level]
    return veldman(np.random.default_rng(seed).normal(dog, 0.01), fences)[0]


def report_fields(outcomes):
    arrived = Counter(KINDS[seed % len(KINDS)] for seed, done, *_ in outcomes if done)
    print(f"Arrived: {arrived.total()} of {len(outcomes)}, {dict(arrived)}")
    print(f"Runs in which a driver broke a limit: {sum(bool(row[2]) for row in outcomes)}")
    print(f"Runs in which an evader entered a zone: {sum(row[3] > 0 for row in outcomes)}")
    for seed, done, broken, trespass, warnings in outcomes:
        if not done or broken or trespass > 0:
            print(
                f"  seed {seed}: arrived {done}, {broken}, {trespass:.2f} reaches deep, {warnings}"
            )


def report_games(level, seeds, costs):
    unfinished = [seed for seed, cost in zip(seeds, costs, strict=True) if cost == np.inf]
    print(f"Veldman's game, level {level or 'random'}: unfinished seeds {unfinished}")
    if level:
        median, worst = np.array([np.median(costs), max(costs)]) / LEVELS[level][2]
        print(f"  Of his optimiser's cost: median {median:.3f}, worst {worst:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    with ProcessPoolExecutor() as pool:
        report_fields(list(pool.map(outcome, seeds)))
        for level in (*LEVELS, None):
            report_games(level, seeds, list(pool.map(partial(game, level), seeds)))


if __name__ == "__main__":
    main()
