"""Four live instruments, 50 viewers, uploads and a Monte Carlo job at once, beside the idle system.

Run from the checkout: python -m benchmarks.load [--minutes 10]
"""

import argparse
import asyncio
import multiprocessing
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from threading import Event

import httpx
import numpy as np
import psutil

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


def upload(client: dict, stop: Event) -> int:
    random, frequency_hz = np.random.default_rng(0), np.linspace(1e9, 9e9, 1601)
    content = formats.render(
        Network(frequency_hz, random.normal(size=(1601, 2, 4)).view(complex)), "touchstone"
    )
    done = 0
    with httpx.Client(**client) as api:
        while not stop.wait(UPLOAD_EVERY_S):
            file = ("device.s2p", b"! %d\n" % done + content)
            api.post("/runs", files={"file": file}).raise_for_status()
            done += 1
    return done


def keep_solving(client: dict, run: int, stop: Event) -> int:
    done = 0
    with httpx.Client(**client) as api:
        while True:
            queued = api.post(f"/runs/{run}/monte-carlo", json={"trials": TRIALS}).raise_for_status().json()
            path = f"/jobs/{queued['id']}"
            while (job := api.get(path).raise_for_status().json())["state"] in ("queued", "running"):
                if stop.wait(1):
                    api.post(f"{path}/cancel")
                    return done
            assert job["state"] == "done", job
            done += 1


async def measure(lab: Lab, instruments: list[int], run: int, minutes: int) -> None:
    audience, children = Audience(lab.url, lab.admin.token), lab.children()

    async def minute(label: str) -> list[float]:
        psutil.cpu_times_percent()
        rate, median, late = await audience.observe(60)
        stolen = getattr(psutil.cpu_times_percent(), "steal", 0)  # By a virtual machine's neighbours.
        memory = "".join(f"{megabytes(child):8.0f}" for child in children.values())
        print(f"{label:<22}{rate:9.1f}{median:10.1f}{late:8.1f}{stolen:9.1f}{memory}", flush=True)
        return list(audience.delays)

    print(f"{'':<22} frames/s median ms 95th ms stolen %{''.join(f'{name:>8}' for name in children)}  (MB)")
    audience.seat(instruments[0], 1)
    await audience.observe(5)
    alone = await minute("one viewer alone")
    await audience.leave()
    for instrument, count in zip(instruments, VIEWERS, strict=True):
        audience.seat(instrument, count)
    await audience.observe(10)
    idle = await minute("viewers, no other work")

    # In processes of their own, or these clients would hold up the viewers' and be counted as delay.
    spawning = multiprocessing.get_context("spawn")
    headers = {"Authorization": f"Bearer {lab.admin.token}"}
    client = {"base_url": f"{lab.url}/api/v1", "headers": headers, "timeout": 60, "trust_env": False}
    with spawning.Manager() as manager, ProcessPoolExecutor(2, spawning) as pool:
        stop, loaded = manager.Event(), []
        uploads, jobs = pool.submit(upload, client, stop), pool.submit(keep_solving, client, run, stop)
        try:
            await audience.observe(5)
            while len(loaded) < minutes and not (uploads.done() or jobs.done()):  # Only an error ends them.
                loaded.append(await minute(f"loaded, minute {len(loaded) + 1}"))
        finally:
            stop.set()
            await audience.leave()
    failed = lab.client().get("/api/v1/jobs", params={"state": "failed"}).json()["count"]
    print(f"Uploads: {uploads.result()}. Monte Carlo jobs: {jobs.result()}.", end=" ")
    print(f"Failed jobs: {failed}. Errors in the log: {lab.log.count('ERROR')}.")
    worst = max(loaded, key=late_ms)
    for label, delays in (("All loaded minutes", np.concatenate(loaded)), ("The worst minute", worst)):
        late = late_ms(delays)
        print(f"{label}: {late:.1f} ms, {late / late_ms(idle):.1f}× that with no other work", end=" ")
        print(f"and {late / late_ms(alone):.1f}× that of one viewer alone.")


def late_ms(delays: Sequence[float]) -> float:
    return np.percentile(delays, 95) * 1e3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=10)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        lab.settle_demo()
        instruments = [int(number) for number in lab.django(ADD_ANALYSERS).split()]
        job = lab.wait_for_job(lab.client().post("/api/v1/instruments/1/measure", json={}).json()["id"])
        asyncio.run(measure(lab, instruments, job["run"], minutes))


if __name__ == "__main__":
    main()
