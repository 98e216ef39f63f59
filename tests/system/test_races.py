"""Twenty clients in four processes race for one booking slot, and for an instrument with two workers."""

import json
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from tests.harness.lab import Lab
from tests.system import racers
from tests.system.benches import bench_workers
from tests.workers.simulated import simulate

CLIENTS, PROCESSES = 20, 4
MINUTE = timedelta(minutes=1)
ADD_CLIENTS = f"""
from measurements.services import people
for number in range({CLIENTS}):
    print(people.issue_token(Person.objects.create(username=f"client-{{number}}", role="operator"), "tests"))
"""


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def track(request, tmp_path):
    if request.param == "sqlite":
        yield request.getfixturevalue("lab")
    else:
        database = request.getfixturevalue("postgres").new_database()
        with Lab(tmp_path, demo=False, env={"DATABASE_URL": database}) as lab:
            yield lab


def plans_for(lab, instrument):
    """All want the same hour. On the day after, each wants an hour that overlaps those of ten others."""
    tomorrow = datetime.now(UTC) + timedelta(days=1)

    def hour_from(start):
        end = start + 60 * MINUTE
        return {"instrument": instrument, "starts_at": start.isoformat(), "ends_at": end.isoformat()}

    return [
        {
            "token": token,
            "instrument": instrument,
            "points": 11 + number,
            "bookings": [hour_from(tomorrow), hour_from(tomorrow + (1440 + 10 * number) * MINUTE)],
        }
        for number, token in enumerate(lab.django(ADD_CLIENTS).split())
    ]


def race(lab, plans):
    with ExitStack() as stack:
        processes = []
        for share in (plans[first::PROCESSES] for first in range(PROCESSES)):
            command = [sys.executable, "-P", racers.__file__, json.dumps([lab.url, share])]
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        assert [process.stdout.readline() for process in processes] == ["ready\n"] * PROCESSES
        for process in processes:
            process.stdin.close()
        return [outcome for process in processes for outcome in json.load(process.stdout)]


def test_jobs_never_interleave_and_bookings_never_overlap(track):
    admin = track.client()
    with simulate("pna", time_scale=1) as emulator, bench_workers(track, "contested", count=2):
        details = {"name": "Contested", "driver": "pna", "address": emulator.address, "bench": "contested"}
        added = admin.post("/api/v1/instruments", json=details).raise_for_status().json()
        try:
            assert track.wait_for_job(added["job"])["state"] == "done"
            outcomes = race(track, plans_for(track, added["id"]))
            booked = admin.get("/api/v1/bookings", params={"instrument": added["id"]}).json()["items"]
        finally:
            admin.put(f"/api/v1/instruments/{added['id']}/retired", json={"retired": True})

    assert [job for outcome in outcomes for job in outcome["jobs"] if job["state"] != "done"] == []
    assert len({connection for connection, _ in emulator.server.log}) == 1 + 2 * CLIENTS
    assert not emulator.server.interleaved()
    for outcome in outcomes:  # Nobody got another's sweep.
        text = admin.get(f"/api/v1/runs/{outcome['jobs'][0]['run']}/touchstone").text
        assert sum(line[:1].isdigit() for line in text.splitlines()) == outcome["points"]

    assert Counter(outcome["slot"] for outcome in outcomes) == {201: 1, 409: CLIENTS - 1}
    staggered = Counter(outcome["staggered"] for outcome in outcomes)
    assert staggered.keys() == {201, 409} and len(booked) == 1 + staggered[201] >= 3
    assert all(first["ends_at"] <= second["starts_at"] for first, second in pairwise(booked))
