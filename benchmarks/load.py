"""Four live instruments, 50 viewers, uploads and a Monte Carlo job at once, beside the idle system.

Run from the checkout: python -m benchmarks.load [--minutes 10]
"""

import argparse
import asyncio
import itertools
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.audience import Audience, megabytes
from measurements import formats
from measurements.network import Network
from tests.harness.lab import Lab

VIEWERS = (13, 13, 12, 12)
UPLOAD_EVERY_S = 1.0
TRIALS = 20_000
# Three more analysers like the demo's, each with its own hidden errors and its own calibration.
ADD_ANALYSERS = """
from unittest.mock import patch
from workers.demo import analyser
for number in (2, 3, 4):
    with patch.object(analyser, "NAME", f"Analyser {number}"):
        analyser.set_up(lambda: None)
print(1, *Instrument.objects.filter(name__startswith="Analyser ").values_list("pk", flat=True))
"""


def upload(lab: Lab, stop: threading.Event, done: Counter) -> None:
    random, frequency_hz = np.random.default_rng(0), np.linspace(1e9, 9e9, 1601)
    content = formats.render(
        Network(frequency_hz, random.normal(size=(1601, 2, 4)).view(complex)), "touchstone"
    )
    for number in itertools.count():
        if stop.wait(UPLOAD_EVERY_S):
            return
        file = ("device.s2p", b"! %d\n" % number + content)
        lab.client().post("/api/v1/runs", files={"file": file}).raise_for_status()
        done["uploads"] += 1


def keep_solving(lab: Lab, run: int, stop: threading.Event, done: Counter) -> None:
    client = lab.client()
    while not stop.is_set():
        job = (
            client.post(f"/api/v1/runs/{run}/monte-carlo", json={"trials": TRIALS}).raise_for_status().json()
        )
        while (state := client.get(f"/api/v1/jobs/{job['id']}").json()["state"]) in ("queued", "running"):
            if stop.wait(1):
                client.post(f"/api/v1/jobs/{job['id']}/cancel")
                return
        assert state == "done", state
        done["Monte Carlo jobs"] += 1


async def measure(lab: Lab, instruments: list[int], run: int, minutes: int) -> None:
    audience, children = Audience(lab.url, lab.admin.token), lab.children()

    async def report(label: str, seconds: float) -> float:
        rate, median, late = await audience.observe(seconds)
        memory = "".join(f"{megabytes(child):8.0f}" for child in children.values())
        print(f"{label:<22}{rate:9.1f}{median:10.1f}{late:8.1f}{memory}", flush=True)
        return late

    print(f"{'':<22} frames/s median ms 95th ms{''.join(f'{name:>8}' for name in children)}  (MB)")
    audience.seat(instruments[0], 1)
    await audience.observe(5)
    alone = await report("one viewer alone", 30)
    await audience.leave()
    for instrument, count in zip(instruments, VIEWERS, strict=True):
        audience.seat(instrument, count)
    await audience.observe(10)
    idle = await report("viewers, no other work", 30)

    stop, done = threading.Event(), Counter()
    with ThreadPoolExecutor() as pool:
        work = [pool.submit(upload, lab, stop, done), pool.submit(keep_solving, lab, run, stop, done)]
        try:
            worst = max([await report(f"loaded, minute {minute + 1}", 60) for minute in range(minutes)])
        finally:
            stop.set()
        for task in work:
            task.result()
    await audience.leave()
    failed = lab.client().get("/api/v1/jobs", params={"state": "failed"}).json()["count"]
    print(f"{dict(done)}; failed jobs: {failed}; errors in the log: {lab.log.count('ERROR')}")
    print(f"The worst minute's 95th percentile is {worst / idle:.1f}× that with no other work,", end=" ")
    print(f"and {worst / alone:.1f}× that of one viewer alone.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        while lab.client().get("/api/v1/jobs", params={"state": "running"}).json()["count"]:
            time.sleep(1)  # The demo's history.
        instruments = [int(number) for number in lab.django(ADD_ANALYSERS).split()]
        job = lab.wait_for_job(lab.client().post("/api/v1/instruments/1/measure", json={}).json()["id"])
        asyncio.run(measure(lab, instruments, job["run"], minutes))


if __name__ == "__main__":
    main()
