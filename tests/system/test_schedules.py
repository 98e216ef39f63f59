"""Schedules under real beat processes and real workers."""

import json
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from measurements import formats
from tests.harness.lab import Lab
from tests.harness.processes import wait_until
from workers.simulator import simulate

MAKE_DUE = "from django.utils import timezone; Schedule.objects.filter({}).update(next_at=timezone.now())"


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("schedules"), demo=False) as lab:
        yield lab


def send(lab, method, path, **body):
    response = lab.client().request(method, f"/api/v1{path}", json=body or None)
    assert response.is_success, response.text
    return response.json()


def add(lab, **details):
    added = send(lab, "POST", "/instruments", **details)
    assert lab.wait_for_job(added["job"])["state"] == "done"
    return added["id"]


def ended(lab, schedule, number):
    def look():
        firings = send(lab, "GET", f"/schedules/{schedule}/firings")["items"]
        return firings if len(firings) >= number and firings[0]["finished_at"] else None

    return wait_until(look, f"firing {number} to end", 120, interval=0.3)


def test_a_schedule_undoes_drift_and_a_broken_module_changes_nothing(own):
    analyser = add(own, name="Drifting", simulation="ena")
    module = add(own, name="Module", simulation="scpi-switch", attached_to=analyser)
    send(own, "PATCH", f"/instruments/{analyser}/settings", points=41)
    calibrating = own.client().post(f"/api/v1/modules/{module}/calibrate", json={}).json()
    first = own.wait_for_job(calibrating["id"])["result"]["calibration"]
    schedule = send(own, "POST", "/schedules", instrument=analyser, kind="calibrate", interval_s=86400)["id"]

    def measured_error():
        job = own.wait_for_job(
            own.client().post(f"/api/v1/instruments/{analyser}/measure", json={}).json()["id"]
        )
        network = formats.parse(own.client().get(f"/api/v1/runs/{job['run']}/touchstone").content, "run.s2p")
        with simulate("ena") as hidden:
            return np.abs(network.s - hidden.bench.truth(network.frequency_hz)).max()

    def fire(number):
        own.django(f"Instrument.objects.update(holder=None); {MAKE_DUE.format(f'pk={schedule}')}")
        return ended(own, schedule, number)[0]

    own.django(
        f"Instrument.objects.filter(pk={analyser}).update(simulation_options={{'age_hours': 24 * 30}})"
    )
    assert measured_error() > 0.01
    renewed = fire(1)
    assert renewed["state"] == "drifted"
    assert renewed["calibration"] != first
    assert measured_error() < 1.5e-3

    send(own, "PATCH", f"/instruments/{module}", config={"broken": "damaged"})
    assert fire(2)["state"] == "failed"
    assert send(own, "GET", f"/instruments/{analyser}")["calibration"] == renewed["calibration"]
    assert measured_error() < 1.5e-3
    subjects = [
        alert["subject"] for alert in send(own, "GET", "/alerts")["items"] if alert["instrument"] == analyser
    ]
    assert subjects == [
        "“Calibrate Drifting” failed on Drifting",
        "“Calibrate Drifting” found drift on Drifting",
    ]


@contextmanager
def running(lab, *arguments):
    process = subprocess.Popen(
        [*lab.labweb, *arguments], env=lab.env, cwd=lab.folder, stdout=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_two_beats_and_two_upkeep_workers_fire_each_schedule_once(own):
    analyser = add(own, name="Manual", simulation="ena")
    made = [
        send(own, "POST", "/schedules", instrument=analyser, kind="remind", interval_s=86400)
        for _ in range(25)
    ]
    ids, first_beat = [schedule["id"] for schedule in made], own.children()["beat"]
    make_due = MAKE_DUE.format(f"instrument={analyser}")

    def upkeep_workers():
        return int(own.django("print(Worker.objects.filter(queue='upkeep', stopped=False).count())"))

    with running(own, "beat") as second_beat, running(own, "worker", "--upkeep"):
        first_beat.suspend()  # So that the first round shows the second beat to be ticking.
        try:
            wait_until(lambda: upkeep_workers() == 2, "the second worker", 120)
            own.django(make_due)
            for schedule in ids:
                ended(own, schedule, 1)
        finally:
            first_beat.resume()
        own.django(make_due)
        for schedule in ids:
            ended(own, schedule, 2)
        assert second_beat.poll() is None
    counts = f"""
        of = dict(instrument={analyser})
        firings = [one.firings.count() for one in Schedule.objects.filter(**of)]
        print([firings, Alert.objects.filter(**of).count()])
    """
    assert json.loads(own.django(counts)) == [[2] * 25, 50]
    assert "periodic check failed" not in own.log
