"""Through the job layer, with the instrument's boxes on sockets that outlive each job."""

import pytest
from django.urls import reverse

from measurements.models.alerts import Alert
from measurements.models.jobs import Job
from measurements.services.runs import Labels
from workers import queue, recovery, running
from workers.services import reflectometers, sweeps

START = {
    "sweep": lambda instrument, person: sweeps.measure(instrument, person, Labels()),
    "series": lambda instrument, person: reflectometers.record_series(
        instrument, person, 34e9, 2, 0, Labels()
    ),
}


@pytest.mark.parametrize("kind", START)
@pytest.mark.parametrize("ending", ["done", "failed", "cancelled"])
def test_rf_is_off_however_a_job_ends(composed, boxes, operator, run_jobs, monkeypatch, kind, ending):
    job = START[kind](composed(), operator)
    if ending == "failed":
        boxes.bench.servers["meter"].inject("garbage", on="READ", times=9)
    if ending == "cancelled":
        check = running.RunningJob.check

        def cancel_once_rf_is_on(self, progress=None):
            if boxes.bench.source.on:
                queue.cancel(job, operator)
            check(self, progress)

        monkeypatch.setattr(running, "POLL_SECONDS", 0)
        monkeypatch.setattr(running.RunningJob, "check", cancel_once_rf_is_on)
    assert run_jobs().state == ending
    assert any("OUTP:STAT ON" in request for _, request in boxes.server.log.copy())
    assert not boxes.bench.source.on


def abandon(instrument, person, boxes):
    job = sweeps.measure(instrument, person, Labels())
    Job.objects.filter(pk=job.pk).update(state="running", worker="one that was killed")
    boxes.bench.switch_rf(True)
    recovery.fail_abandoned_jobs()


def test_rf_is_switched_off_after_a_worker_died_even_if_a_meter_is_dead(composed, boxes, operator, run_jobs):
    instrument = composed()
    boxes.bench.servers["meter"].inject("drop", times=99)
    abandon(instrument, operator, boxes)
    told = Alert.objects.filter(subject="RF may still be on at Ka")
    assert {alert.person.username for alert in told} == {"operator", "manager"}
    job = run_jobs()
    assert (job.kind, job.state, boxes.bench.source.on) == ("rf_off", "done", False)


def test_managers_are_told_if_rf_cannot_be_switched_off(composed, boxes, operator, run_jobs):
    abandon(composed(), operator, boxes)
    boxes.server.inject("drop", on="OUTP", times=99)
    assert run_jobs().state == "failed"
    assert Alert.objects.filter(text__contains="could not switch it off").exists()


def test_a_person_is_asked_for_each_state_with_rf_off(composed, boxes, operator, api, run_jobs, monkeypatch):
    positions = [0, 0.0013, 0.0026]
    instrument, client = composed(states={"kind": "person", "positions": positions}), api(operator)
    job, asked = sweeps.measure(instrument, operator, Labels()), []

    def do_as_asked(self, seconds):
        asked.append((client.get(f"/jobs/{job.pk}").json()["prompt"], boxes.bench.source.on))
        boxes.bench.position = positions[len(asked) - 1]
        client.send("post", f"/jobs/{job.pk}/confirm")

    monkeypatch.setattr(running.RunningJob, "sleep", do_as_asked)
    powers = run_jobs().run.sweep.load().powers
    assert asked == [
        (f"State {n} of 3: Set the piston to {mm} mm.", False) for n, mm in [(1, 0), (2, 1.3), (3, 2.6)]
    ]
    truth = boxes.bench.junction.powers(33e9, boxes.bench.truth([33e9])[0, 0, 0], positions)
    assert powers[0] == pytest.approx(truth[:, 0] / truth[:, 1], rel=2e-3)
    assert not queue.may_sweep_live(instrument)
    series = {"frequency_hz": 34e9, "points": 5}
    refusal = client.send("post", f"/instruments/{instrument.pk}/time-series", series)
    assert "cannot wait for a person" in refusal.json()["detail"]


def test_each_meter_is_zeroed_with_rf_off(composed, boxes, operator, browse, run_jobs):
    instrument = composed()
    boxes.bench.switch_rf(True)
    browse(operator).post(reverse("zero-meters", args=[instrument.pk]))
    assert run_jobs().result["message"] == "The power meters are zeroed."
    zeroed = [request[:4] for _, request in boxes.bench.servers["meter"].log.copy() if "ZERO" in request]
    assert len(zeroed) == 2
    assert not boxes.bench.source.on


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"points": 1}, "2 to 20,001 readings"),
        ({"interval_s": -1}, "0 s or more"),
        ({"interval_s": 1e5}, "no longer than 24 hours"),
        ({"frequency_hz": 1e9}, "from 33 GHz to 36 GHz"),
    ],
)
def test_a_bad_series_is_refused_before_it_is_queued(composed, operator, api, changes, said):
    body = {"frequency_hz": 34e9, "points": 5} | changes
    response = api(operator).send("post", f"/instruments/{composed().pk}/time-series", body)
    assert response.status_code == 400
    assert said in response.json()["detail"]
