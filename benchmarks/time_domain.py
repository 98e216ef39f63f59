"""How many frames a second the time-domain analyses allow, and how they compare with scikit-rf's transform.

Run: python -m benchmarks.time_domain
"""

import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import skrf

from measurements.analysis import ANALYSES
from measurements.network import Network

POINTS = 1601
WANTED_FPS = 20


def sweep(frequency_hz: np.ndarray) -> Network:
    random = np.random.default_rng(0)
    turn = np.exp(-2j * np.pi * frequency_hz * 1e-9)
    return Network(
        frequency_hz, 0.2 * turn**2 + 0.4 * turn**5 + 1e-3 * random.standard_normal(2 * POINTS).view(complex)
    )


def cpu_ms(work: Callable[[], object]) -> float:
    """The best of 20 runs."""
    spent = []
    for _ in range(20):
        started = time.process_time()
        work()
        spent.append(time.process_time() - started)
    return 1e3 * min(spent)


def frame(name: str, network: Network, settings: dict[str, Any]) -> str:
    return json.dumps(ANALYSES[name].run(network, settings).as_json())


def main() -> None:
    harmonic = sweep(np.arange(1, POINTS + 1) * 6.25e6)
    cases: dict[str, tuple[str, Network, dict[str, Any]]] = {
        "low-pass": ("tdr", harmonic, {}),
        "low-pass, offset grid": ("tdr", sweep(np.linspace(50.3e6, 10e9, POINTS)), {}),
        "low-pass, log sweep": ("tdr", sweep(np.geomspace(10e6, 10e9, POINTS)), {}),
        "band-pass, waveguide": (
            "tdr",
            sweep(np.linspace(8.2e9, 12.4e9, POINTS)),
            {"waveguide_width": 0.02286},
        ),
        "gate": ("gate", harmonic, {"start": 1e-9, "stop": 3e-9}),
    }
    print(f"{POINTS} points, CPU time   analysis   with JSON   frames/s   times the {WANTED_FPS} wanted")
    for label, case in cases.items():
        alone, whole = cpu_ms(partial(ANALYSES[case[0]].run, *case[1:])), cpu_ms(partial(frame, *case))
        print(
            f"{label:<24}{alone:6.1f} ms {whole:8.1f} ms {1e3 / whole:10.0f} {1e3 / whole / WANTED_FPS:10.1f}"
        )
    theirs = skrf.Network(f=harmonic.frequency_hz, s=harmonic.s, f_unit="Hz")
    ours_ms = cpu_ms(lambda: ANALYSES["tdr"].run(harmonic))
    theirs_ms = cpu_ms(lambda: theirs.extrapolate_to_dc().step_response(pad=3 * POINTS))
    print(
        f"The whole low-pass analysis takes {ours_ms / theirs_ms:.2f} times scikit-rf's DC extrapolation and "
        "step."
    )


if __name__ == "__main__":
    main()
