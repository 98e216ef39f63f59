"""Solve plus correct beside scikit-rf, and how time and memory grow with the points.

Run from the checkout: python -m benchmarks.solvers [METHOD ...]
Ours is the whole public path: checks, definitions, solve, diagnosis and correction. Times are CPU times.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np

from tests.calibration.oracle import scikit_rf
from tests.calibration.synthetic import CASES, bench_for

POINTS, MANY_POINTS = 10_001, 100_001
TARGETS = {"one-port": 30, "solt": 50, "trl": 50, "solr": 15, "eight-term": 8, "multiline-trl": 20}


def best_of(repeats, work):
    """The least CPU time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def job(method, points):
    bench = bench_for(method, points=points, smooth=True, noise=1e-5)
    recipe, raw = bench.recipe(method), bench.raw(method)
    return recipe, raw, lambda: recipe.solve().correct(*raw).s


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def compare(methods):
    print(f"{POINTS:,} points      labweb   scikit-rf   ratio  target  largest difference")
    for method in methods:
        recipe, raw, ours = job(method, POINTS)
        their_time, expected = best_of(1 if method == "multiline-trl" else 3, scikit_rf(recipe, *raw))
        our_time, found = best_of(25, ours)
        print(
            f"{method:<15}{our_time * 1e3:7.1f} ms {their_time * 1e3:8.0f} ms {their_time / our_time:6.0f}× "
            f"{TARGETS[method]:6}× {np.abs(found - expected).max():10.0e}"
        )


def scale(methods):
    print(f"\nFrom {POINTS:,} to {MANY_POINTS:,} points")
    for method in methods:
        small, large = job(method, POINTS)[2], job(method, MANY_POINTS)[2]
        times = best_of(7, small)[0], best_of(3, large)[0]
        memory = peak_megabytes(small), peak_megabytes(large)
        print(
            f"{method:<18}{times[0] * 1e3:7.1f} to {times[1] * 1e3:6.0f} ms ({times[1] / times[0]:4.1f}×)"
            f"{memory[0]:7.1f} to {memory[1]:4.0f} MB ({memory[1] / memory[0]:4.1f}×)"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    chosen = sys.argv[1:] or CASES
    compare([method for method in chosen if method in TARGETS])
    scale(chosen)
