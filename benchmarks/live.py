"""Corrected 1,601-point two-port frames, with uncertainty, from a real lab to many viewers.

Run from the checkout: python -m benchmarks.live
"""

import asyncio
import tempfile

from benchmarks.audience import SWEEP, Audience, megabytes
from tests.harness.lab import Lab

SECONDS = 60


async def measure(lab: Lab) -> None:
    audience, web = Audience(lab.url, lab.admin.token), lab.children()["web"]
    print("viewers  frames/s  median ms  95th ms  (from the sweep's end to the client)")
    for viewers in (1, 50):
        audience.seat(1, viewers - len(audience.tasks))
        await audience.observe(8)
        print("{:7d}  {:8.1f}  {:9.1f}  {:7.1f}".format(viewers, *await audience.observe(SECONDS)))
    async with audience.open(1) as stalled:
        stalled.transport.pause_reading()
        before = megabytes(web)
        rate, _, late = await audience.observe(SECONDS)
        after = megabytes(web)
        stalled.transport.abort()
    unbounded = audience.frame_bytes * rate * SECONDS / 1e6
    print(f"With one more viewer stalled for {SECONDS} s: {rate:.1f} frames/s, 95th {late:.1f} ms")
    print(f"Web process: {before:.1f} MB, then {after:.1f} MB. A backlog would add {unbounded:.0f} MB.")
    await audience.leave()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        # The simulated analyser must sweep faster than the 20 frames a second that are asked of the rest.
        lab.django("Instrument.objects.filter(pk=1).update(simulation_options={'time_scale': 0.25})")
        lab.client().patch("/api/v1/instruments/1/settings", json=SWEEP).raise_for_status()
        asyncio.run(measure(lab))


if __name__ == "__main__":
    main()
