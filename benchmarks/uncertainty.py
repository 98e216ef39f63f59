"""What uncertainty costs, for SOLT at 1,601 points with every influence stated, in plain scikit-rf solves.

Run from the repository's root: python -m benchmarks.uncertainty
"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import skrf

from calibration.uncertainty import LivePropagator, Propagator
from measurements.uncertainty import db_band, phase_band
from tests.calibration.uncertainty.bench import ANALYSER, Analyser
from workers import frames

POINTS = 1601
IDEALS = (-np.eye(2), np.eye(2), np.zeros((2, 2)), np.eye(2)[::-1])


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The best processor time of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    bench = Analyser(POINTS)
    recipe, measurement = bench.recipe("solt"), bench.measurement()
    frequency = skrf.Frequency.from_f(bench.grid, unit="hz")
    measured = [skrf.Network(frequency=frequency, s=standard.measured.s) for standard in recipe.standards]
    ideals = [skrf.Network(frequency=frequency, s=np.tile(s, (POINTS, 1, 1))) for s in IDEALS]

    def propagate(trials: int | None) -> Callable[[], object]:
        return lambda: Propagator(recipe, ANALYSER).evaluate(measurement, trials=trials)

    def prepare() -> LivePropagator:
        return LivePropagator(Propagator(recipe, ANALYSER), bench.grid)

    live, s = prepare(), recipe.solve().correct(measurement.raw).s
    total = live.frame(measurement).total

    def whole_frame() -> bytes:
        return frames.encode(live.terms.correct(measurement.raw), uncertainty=live.frame(measurement))

    cases: dict[str, tuple[Callable[[], object], int]] = {
        "solve and full linear budget": (propagate(0), 7),
        "the same, checked for non-linearity": (propagate(None), 7),
        "1,000 Monte Carlo trials": (propagate(1000), 2),
        "preparing for live frames": (prepare, 3),
        "one live frame": (lambda: live.frame(measurement), 40),
        "with its correction and encoding": (whole_frame, 40),
        "its dB and phase bands": (lambda: (db_band(s, total), phase_band(s, total)), 40),
    }
    plain = seconds(lambda: skrf.calibration.SOLT(measured, ideals).run(), 7)
    print(f"{'scikit-rf ' + skrf.__version__ + ' solve':38}{1e3 * plain:8.1f} ms")
    for name, (work, repeats) in cases.items():
        taken = seconds(work, repeats)
        print(f"{name:38}{1e3 * taken:8.1f} ms {taken / plain:7.2f} solves")
    for trials in (1000, 4000):
        print(f"{f'peak memory, {trials:,} trials':38}{peak_megabytes(propagate(trials)):8.0f} MB")


if __name__ == "__main__":
    main()
