"""Reading Touchstone beside scikit-rf, and the cost of the largest files.

Run: python -m benchmarks.reading
"""

import contextlib
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import skrf

from measurements import formats
from measurements.formats import limits
from measurements.network import Network


def best_seconds(*jobs: Callable[[], object], repeats: int) -> list[float]:
    """Each job's least CPU time. The jobs take turns, so that a busy machine slows them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(folder: Path, points: int, ports: int, decimals: int, repeats: int) -> None:
    parts = np.random.default_rng(1).normal(size=(points, ports, ports, 2)).round(decimals)
    path = folder / f"sweep.s{ports}p"
    formats.write(Network(np.linspace(1e7, 2e10, points), parts @ [1, 1j]), path)
    jobs = (lambda: formats.read(path), lambda: skrf.Network(str(path)))
    ours, theirs = best_seconds(*jobs, repeats=repeats)
    print(
        f"{points:,} points, {ports} ports, {decimals} decimals, {path.stat().st_size / 1e6:.1f} MB: "
        f"labweb {ours * 1e3:.0f} ms, "
        f"scikit-rf {theirs * 1e3:.0f} ms, {theirs / ours:.2f}× as fast"
    )
    if points < 100_000:  # Tracing makes each of a large file's numbers very slow.
        print(f"  peak memory: {peak_bytes(jobs[0]) / peak_bytes(jobs[1]):.2f} of scikit-rf's")


def refuse_too_many_points() -> None:
    data = b"# Hz S RI\n" + b"1 0.5 0.5\n" * (2 * limits.MAX_POINTS)

    def refuse() -> None:
        with contextlib.suppress(formats.FormatError):
            formats.parse(data, "long.s1p")

    print(f"Refusing twice the limit on points: {best_seconds(refuse, repeats=1)[0] * 1e3:.0f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), 10_001, 2, decimals=9, repeats=15)
        compare(Path(scratch), 10_001, 2, decimals=17, repeats=15)
        compare(Path(scratch), 100_001, 4, decimals=17, repeats=1)
    refuse_too_many_points()
