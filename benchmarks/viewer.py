"""Frames a second that Chromium draws, at 1,601 noisy points with uncertainty bands and a marker.

The server keeps two frames in flight, as the live consumer does, so the browser sets the pace.
Run from the checkout: python benchmarks/viewer.py
"""

import os
import sys
import time
from pathlib import Path

import django

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from measurements.uncertainty import Covariance
from tests.browser.parts.stage import band_pass, staged
from tests.harness.browser import Visitors, chromium
from workers.frames import encode

TARGET = 20
FRAMES = 60
CASES = {
    "S11 and S21, magnitude and Smith chart": ("S11,S21", "logmag,smith"),
    "four parameters, magnitude and Smith chart": ("S11,S21,S12,S22", "logmag,smith"),
    "four parameters, magnitude and phase": ("S11,S21,S12,S22", "logmag,phase"),
}
PAGE = '{% live_status "/ws" %}{% viewer parameters=parameters views=views state=state %}'


def rate(stage, socket, frames):
    started = time.perf_counter()
    for count in range(FRAMES + 2):
        if count >= 2:
            stage.next_message()
        if count < FRAMES:
            socket.send(frames[count % len(frames)])
    return FRAMES / (time.perf_counter() - started)


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.harness.settings"
    django.setup()
    sweeps = [band_pass(1601, noise=1e-3, seed=seed) for seed in range(10)]
    u = 0.002 + 0.01 * abs(sweeps[0].s)
    frames = [encode(sweep, uncertainty=Covariance.of(u, u, 0 * u), stream="trace") for sweep in sweeps]
    with staged() as stage, chromium() as browser:
        for title, (parameters, views) in CASES.items():
            stage.put_page(PAGE, parameters=parameters, views=views, state={"markers": [{"x": 2.4e9}]})
            page = Visitors(browser).open(stage.url)
            socket = stage.next_socket()
            best = max(rate(stage, socket, frames) for _ in range(3))
            print(f"{title}: {best:.0f} frames a second, {best / TARGET:.1f}× the {TARGET} needed")
            page.close()


if __name__ == "__main__":
    main()
