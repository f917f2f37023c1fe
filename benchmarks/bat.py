"""Our bat algorithm against NiaPy's, on the amplitude-only null of 20 elements: 100 bats, 100 iterations.

    pip install niapy==2.7.1
    python benchmarks/bat.py

Both start at random, and get the papers' fitness in its plain form, 181 directions by 10 amplitudes. NiaPy takes
it one bat at a time and we take the population. NiaPy runs at its defaults, whose walk step of 0.1 is fixed, and we
take the same step. Its loudness falls at every iteration, and ours only when a bat moves, so ours is set to fall by
more. The papers' step of 0.01 is shown too: it is meant for a start near the optimum, or for 1,000 iterations.
The exit status is 1 if our result is worse or the ratio is missed.
"""

import sys
import time

import numpy as np
from machine import describe
from niapy.algorithms.basic import BatAlgorithm
from niapy.problems import Problem
from niapy.task import Task
from threadpoolctl import threadpool_limits

from hil import Chebyshev
from hil.search import BatSettings, bat_search

TARGET_RATIO, SEEDS, BATS, ITERATIONS = 10, 31, 100, 100
LIKE_NIAPY = BatSettings(walk_step=0.1, loudness_decay=0.5)
ANGLES_DEG, NULL_DEG, NULL_WEIGHT = np.arange(-90, 91), 14, 1000

factors = 2 * np.cos(np.pi * np.outer(np.sin(np.radians(ANGLES_DEG)), np.arange(10) + 0.5))
nulled = ANGLES_DEG == NULL_DEG
wanted = np.where(nulled, 0, factors @ Chebyshev(30)(20)[10:])
matrix = np.ascontiguousarray((factors * np.where(nulled, np.sqrt(NULL_WEIGHT), 1)[:, None]).T)


def fitness(amplitudes):
    miss = amplitudes @ matrix - wanted
    return np.vecdot(miss, miss)


class Null(Problem):
    def __init__(self):
        super().__init__(dimension=10, lower=0.0, upper=1.0)

    def _evaluate(self, x):
        return fitness(x)


def ours(seed, settings=LIKE_NIAPY):
    bounds = np.zeros(10), np.ones(10)
    return bat_search(fitness, *bounds, population=BATS, iterations=ITERATIONS, settings=settings, seed=seed).cost


def theirs(seed):
    algorithm = BatAlgorithm(population_size=BATS, min_frequency=0.0, max_frequency=1.0, seed=seed)
    return algorithm.run(Task(problem=Null(), max_iters=ITERATIONS))[1]


def main():
    optimum = fitness(np.linalg.lstsq(matrix.T, wanted, rcond=None)[0])
    runs = {ours: [], theirs: []}
    with threadpool_limits(1):
        for seed in range(SEEDS):
            for search, results in runs.items():
                began = time.process_time()
                results.append((search(seed) / optimum - 1, time.process_time() - began))
    (our_excess, our_s), (their_excess, their_s) = (np.median(results, axis=0) for results in runs.values())
    print(describe("niapy"))
    print(f"Medians of {SEEDS} seeds; the fitness is given as its excess over the closed-form optimum, {optimum:.4f}.")
    print(f"  arrayhil  {1000 * our_s:7.1f} ms CPU  {100 * our_excess:.3f} %")
    print(f"  NiaPy     {1000 * their_s:7.1f} ms CPU  {100 * their_excess:.3f} %")
    published = np.median([ours(seed, BatSettings()) for seed in range(SEEDS)]) / optimum - 1
    print(f"  arrayhil with the papers' step: {100 * published:.3f} %")
    as_good, ratio = our_excess <= their_excess, their_s / our_s
    print(f"As good a result: {'yes' if as_good else 'NO'}")
    print(f"{ratio:.1f} times faster; the target of {TARGET_RATIO} is {'met' if ratio >= TARGET_RATIO else 'MISSED'}")
    return 0 if as_good and ratio >= TARGET_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
