"""Speed against a loop over frequency, and accuracy on a simulation of Xu's multistate bench.

Run from the checkout: python -m benchmarks.reflectometers
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from calibration.reflectometers import METHODS
from calibration.reflectometers.standards import SHORTS_NEEDED
from tests.calibration.reflectometers.hidden import disc
from tests.calibration.reflectometers.oracle import fit_each_frequency
from workers.simulator.reflectometers.junctions import WR28, HybridMultiport, TwoCouplers
from workers.simulator.reflectometers.paper import PISTON_UNCERTAINTY, TABLE_FREQUENCIES_HZ, PaperBench

METHOD = {method.name: method for method in METHODS}
BAND_HZ = np.linspace(33e9, 36e9, 1001)
BENCHES = 200
REPEATS = 20
STATED = {"piston_uncertainty": PISTON_UNCERTAINTY}
CASES = {
    "piston model": ("multistate-piston", {}),
    "piston model, weighted": ("multistate-piston", STATED),
    "general model": ("multistate", {}),
    "general model, weighted": ("multistate", STATED),
    "seven-port": ("multiport", {}),
}


def timed(work: Callable[[], np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    best = np.inf
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        best = min(best, time.process_time() - started)
    return best, result


def speed() -> None:
    bench = PaperBench(TwoCouplers(), BAND_HZ, np.random.default_rng(0))
    problem, raw = bench.problem(6), bench.read(disc(bench.rng, BAND_HZ.size))
    ours_s, ours = timed(lambda: METHOD["multistate"].solve(problem).correct(raw)[:, 0, 0], 5)
    loop_s, looped = timed(lambda: fit_each_frequency(problem, raw), 2)
    print(f"Calibrate and measure {BAND_HZ.size} frequencies, general model, four states (CPU time):")
    print(f"  batched {ours_s * 1e3:.0f} ms, scipy loop {loop_s * 1e3:.0f} ms: {loop_s / ours_s:.0f}× faster")
    print(f"  the answers differ by at most {np.abs(ours - looped).max():.1g}")


def accuracy(method: str, options: dict[str, float], seed: int) -> list[float]:
    """One bench's figures, in the order of the table's columns."""
    junction = (
        HybridMultiport(WR28, seed=seed, detectors=4) if method == "multiport" else TwoCouplers(seed=seed)
    )
    bench = PaperBench(junction, TABLE_FREQUENCIES_HZ, np.random.default_rng(seed))
    terms = METHOD[method].solve(bench.problem(SHORTS_NEEDED[method], **options))

    def measure(gamma: np.ndarray) -> np.ndarray:
        return terms.correct(bench.read(gamma))[..., 0, 0]

    loads = disc(bench.rng, (50, TABLE_FREQUENCIES_HZ.size))
    load, short = np.abs(measure(bench.load())).max(), np.abs(np.abs(measure(bench.short())) - 1).max()
    repeated = measure(np.array([bench.short() for _ in range(REPEATS)]))
    return [
        np.mean(np.abs(measure(loads) - loads) ** 2),
        load,
        short,
        max(load, short),
        np.abs(repeated).std(axis=0, ddof=1).mean(),
        np.angle(-repeated, deg=True).std(axis=0, ddof=1).mean(),
    ]


def main() -> None:
    speed()
    print(f"\nSimulated with the paper's tolerances; {BENCHES} benches at its four frequencies.")
    print("Load and short: the median bench's largest magnitude error. Repeatability: of a short.")
    print(f"{'':26}{'rms':>8}{'load':>8}{'short':>8}{'either':>8}{'s(|Γ|)':>8}{'s(∠Γ)':>8}")
    for title, (method, options) in CASES.items():
        figures = np.array([accuracy(method, options, seed) for seed in range(BENCHES)])
        *magnitudes, degrees = np.median(figures[:, 1:], axis=0)
        columns = "".join(f"{value:8.4f}" for value in (np.sqrt(figures[:, 0].mean()), *magnitudes))
        print(f"{title:26}{columns}{degrees:7.2f}°")


if __name__ == "__main__":
    main()
