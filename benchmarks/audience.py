"""Many viewers on real websockets, for the live and load benchmarks."""

import asyncio
import json
import re
import time
from dataclasses import dataclass, field

import numpy as np
from websockets.asyncio.client import connect

ACK = json.dumps({"type": "ack"})
TAKEN_AT = re.compile(rb'"taken_at":([0-9.]+)')  # Decoding whole frames would cost the server its cores.
SWEEP = {"start_hz": 10e6, "stop_hz": 6e9, "points": 1601, "if_bandwidth_hz": 100e3}


@dataclass
class Audience:
    """Viewers that acknowledge every frame at once, and note how old it was."""

    url: str
    token: str
    delays: list[float] = field(default_factory=list)
    frame_bytes: int = 0
    tasks: list[asyncio.Task] = field(default_factory=list)

    def open(self, instrument: int):
        address = f"{self.url.replace('http', 'ws', 1)}/ws/instruments/{instrument}/"
        headers = {"Authorization": f"Bearer {self.token}"}
        return connect(address, additional_headers=headers, proxy=None, max_size=None, open_timeout=60)

    def seat(self, instrument: int, count: int) -> None:
        self.tasks += [asyncio.create_task(self._watch(instrument)) for _ in range(count)]

    async def _watch(self, instrument: int) -> None:
        async with self.open(instrument) as socket:
            async for message in socket:
                if isinstance(message, bytes):
                    self.delays.append(time.time() - float(TAKEN_AT.search(message, 0, 4096)[1]))
                    self.frame_bytes = len(message)
                    await socket.send(ACK)
        raise ConnectionError("The server closed a viewer's socket.")

    async def observe(self, seconds: float) -> tuple[float, float, float]:
        """Frames a second for each viewer, and the median and 95th percentile of their delay in ms."""
        self.delays.clear()
        await asyncio.sleep(seconds)
        for task in self.tasks:
            if task.done():
                task.result()
        if not self.delays:
            return 0.0, np.nan, np.nan
        median, late = np.percentile(self.delays, [50, 95]) * 1e3
        return len(self.delays) / seconds / len(self.tasks), median, late

    async def leave(self) -> None:
        for task in self.tasks:
            task.cancel()
        await asyncio.gather(*self.tasks, return_exceptions=True)
        self.tasks.clear()


def megabytes(process) -> float:
    return process.memory_info().rss / 1e6
