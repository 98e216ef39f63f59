from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Barrier

import numpy as np
import pytest
from django.db import connection
from django.utils import timezone

from calibration.models.schedules import Firing, Schedule
from calibration.models.terms import ErrorTermSet
from calibration.services import current, drift, schedules
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job, Worker
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services import control, runs
from tests.workers.schedules.bench import (
    add_module,
    add_schedule,
    age,
    break_module,
    click,
    fire,
    make_due,
    true_error,
)
from workers import queue, running, upkeep
from workers.electronic import calibrating
from workers.services import firings
from workers.simulator import simulate

MINUTE = timedelta(minutes=1)


@pytest.fixture
def nightly(module, manager, colleague):
    return add_schedule(manager, module.attached_to, "calibrate", told=[colleague], module=module)


def book(instrument, person, minutes_ahead):
    start = timezone.now() + minutes_ahead * MINUTE
    return Booking.objects.create(
        instrument=instrument, person=person, starts_at=start, ends_at=start + 60 * MINUTE
    )


def subjects(person):
    return [alert.subject for alert in person.alerts.order_by("id")]


def test_recalibrating_undoes_drift_and_tells_of_too_much(nightly, colleague, run_jobs):
    analyser = nightly.instrument
    assert fire(nightly, run_jobs).state == "done"
    age(analyser, 20)
    assert true_error(analyser) > 0.01
    firing = fire(nightly, run_jobs)
    assert (firing.state, firing.calibration) == ("drifted", current.calibration_of(analyser))
    assert true_error(analyser) < 1e-3
    assert subjects(colleague) == ["“Calibrate Analyser” found drift on Analyser"]
    moved = drift.history(analyser, timezone.now() - 60 * MINUTE)[-1].since_previous.sizes
    with simulate("ena") as hidden:
        before = hidden.bench.error_boxes(np.arange(1, 13) * 1e8)
        hidden.bench.age_hours = 20 * 24
        after = hidden.bench.error_boxes(np.arange(1, 13) * 1e8)
    tracking = before.inward * before.outward
    truth = {
        "directivity": (after.directivity - before.directivity) / tracking,
        "source match": after.source_match - before.source_match,
        "reflection tracking": after.inward * after.outward / tracking - 1,
    }
    for family, change in truth.items():
        assert moved[family] == pytest.approx(np.abs(change).max(), rel=0.1)
    assert firing.calibration.by_module.as_found > 10 * firing.difference


def test_it_calibrates_the_sweep_in_use_and_leaves_the_one_that_people_set(nightly, run_jobs):
    fire(nightly, run_jobs)
    zoomed = {"start_hz": 400e6, "stop_hz": 500e6, "points": 3}
    Instrument.objects.filter(kind="analyser").update(settings=zoomed)
    assert fire(nightly, run_jobs).calibration.points == 12
    assert Instrument.objects.get(kind="analyser").settings == zoomed


def test_trouble_that_goes_on_is_told_once_and_again_after_a_recovery(nightly, colleague, run_jobs):
    states = []
    for fault in ("stuck", "stuck", None, "stuck"):
        break_module(nightly.module, fault)
        states.append(fire(nightly, run_jobs).state)
    assert states == ["failed", "failed", "done", "failed"]
    assert subjects(colleague) == ["“Calibrate Analyser” failed on Analyser"] * 2


@pytest.mark.parametrize(("minutes_ahead", "reason"), [(-5, "is booked by operator"), (5, "too soon")])
def test_it_waits_for_a_booking_and_is_skipped_with_the_reason(
    nightly, operator, colleague, run_jobs, minutes_ahead, reason
):
    book(nightly.instrument, operator, minutes_ahead)
    firing = fire(nightly, run_jobs)
    assert (firing.state, Job.objects.count()) == ("waiting", 0)
    Firing.objects.update(wait_until=timezone.now())
    upkeep.run()
    firing.refresh_from_db()
    assert firing.state == "skipped"
    assert reason in firing.outcome
    assert reason in colleague.alerts.get().text


def test_it_waits_for_a_lease_and_then_runs_before_a_distant_booking(nightly, operator, run_jobs):
    book(nightly.instrument, operator, 30)
    control.take(nightly.instrument, operator)
    assert fire(nightly, run_jobs).outcome == "Analyser is controlled by operator."
    assert fire(nightly, run_jobs).outcome == "The firing before it had not ended."
    control.release(nightly.instrument, operator)
    upkeep.run()
    run_jobs()
    assert [firing.state for firing in nightly.firings.all()] == ["skipped", "done"]


def test_it_gives_way_to_someone_who_came_while_its_job_was_in_line(nightly, operator, run_jobs):
    make_due(nightly)
    upkeep.run()
    control.take(nightly.instrument, operator)
    assert run_jobs().state == "cancelled"
    upkeep.run()
    assert (nightly.firings.get().state, Instrument.objects.get(kind="analyser").contacted_at) == (
        "waiting",
        None,
    )


@pytest.mark.parametrize("stage", ["sweeping", "judging"])
def test_it_gives_way_to_someone_who_comes_while_it_runs(nightly, operator, run_jobs, monkeypatch, stage):
    owner, name = (running.RunningJob, "stage") if stage == "sweeping" else (calibrating, "judge")
    original = getattr(owner, name)

    def interrupted(*arguments):
        control.take(nightly.instrument, operator)
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)
    monkeypatch.setattr(running, "POLL_SECONDS", 0)
    assert fire(nightly, run_jobs).state == "waiting"
    assert current.calibration_of(nightly.instrument) is None
    assert ErrorTermSet.objects.count() == (stage == "judging")


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda: Worker.objects.all().delete(), "No worker serves bench"),
        (
            lambda: Instrument.objects.filter(kind="module").update(out_of_service="on loan"),
            "Module is out of service (on loan)",
        ),
    ],
)
def test_it_waits_for_what_it_needs(nightly, run_jobs, spoil, reason):
    spoil()
    assert reason in fire(nightly, run_jobs).outcome


def test_a_cancelled_or_lost_job_ends_its_firing(nightly, manager):
    queue.cancel(firings.run_now(nightly, manager).job, manager)
    upkeep.run()
    Job.objects.filter(pk=firings.run_now(nightly, manager).job_id).update(state="running", worker="dead")
    upkeep.run()
    assert [(one.state, one.outcome[:15]) for one in nightly.firings.all()] == [
        ("failed", "Its worker died"),
        ("skipped", "Cancelled by ma"),
    ]


def test_run_now_does_not_wait_for_the_manager_who_asks(nightly, manager, run_jobs):
    control.take(nightly.instrument, manager)
    firings.run_now(nightly, manager)
    run_jobs()
    assert nightly.firings.get().state == "done"


def test_after_downtime_it_catches_up_once_and_keeps_its_beat(nightly, run_jobs):
    make_due(nightly, ago=timedelta(days=3, minutes=20))
    for _ in range(3):
        upkeep.run()
        run_jobs()
    firing = nightly.firings.get()
    assert (firing.state, firing.caught_up) == ("done", True)
    assert Schedule.objects.get().next_at == nightly.next_at + timedelta(days=3, hours=1)


def test_a_pause_skips_what_waits_and_is_not_caught_up(nightly, manager, operator, run_jobs):
    control.take(nightly.instrument, operator)
    fire(nightly, run_jobs)
    assert schedules.set_paused(nightly, manager, True).next_at is None
    assert schedules.set_paused(nightly, manager, False).next_at > timezone.now()
    upkeep.run()
    assert nightly.firings.get().state == "skipped"


@pytest.mark.parametrize("day", [datetime(2027, 3, 28, tzinfo=UTC), datetime(2027, 10, 31, tzinfo=UTC)])
def test_it_fires_once_in_the_night_that_the_clocks_change(module, manager, monkeypatch, day):
    now = day - timedelta(hours=1)
    monkeypatch.setattr(timezone, "now", lambda: now)
    timetable = {"interval": None, "days": list(range(7)), "times": ["02:30"], "time_zone": "Europe/Berlin"}
    schedule = add_schedule(manager, module.attached_to, "remind", **timetable)
    while now < day + timedelta(hours=5):
        now += 10 * MINUTE
        firings.fire_due_schedules()
        firings.start_waiting_firings()
    assert (schedule.firings.count(), manager.alerts.count()) == (1, 1)


def test_many_clocks_make_one_firing_and_one_job(transactional_db, nightly):
    make_due(nightly)
    line = Barrier(6)

    def tick(_):
        try:
            seen = Schedule.objects.get()
            line.wait()
            firings.fire(seen, timezone.now())
            line.wait()
            firings.start_waiting_firings()
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(tick, range(6)))
    assert (Firing.objects.count(), Job.objects.count()) == (1, 1)


def test_a_verification_that_fails_marks_the_calibration_and_later_runs(module, manager, operator, run_jobs):
    analyser = module.attached_to
    verify = add_schedule(manager, analyser, "verify", module=module, check_limit=0.005)
    monitor = add_schedule(manager, analyser, "monitor")
    click(module, operator, run_jobs)
    assert fire(verify, run_jobs).state == "done"
    age(analyser, 20)
    assert fire(verify, run_jobs).state == "failed"
    assert subjects(manager) == ["“Verify Analyser” failed on Analyser"]
    assert current.health(current.calibration_of(analyser)).state == "failed"
    assert fire(monitor, run_jobs).run.corrections.get().health == "failed"


def test_a_module_that_does_not_switch_is_not_held_against_the_calibration(module, manager, run_jobs):
    click(module, manager, run_jobs)
    break_module(module, "stuck")
    firing = fire(add_schedule(manager, module.attached_to, "verify", module=module), run_jobs)
    assert (firing.state, "may be stuck" in firing.outcome) == ("failed", True)
    assert current.health(current.calibration_of(module.attached_to)).state == "valid"


def test_monitoring_and_a_connected_check_standard_notice_another_device(module, manager, run_jobs):
    analyser = module.attached_to
    monitor = add_schedule(manager, analyser, "monitor", device="Pad", serial="7")
    assert "cannot be compared" in fire(monitor, run_jobs).outcome
    click(module, manager, run_jobs)
    first = fire(monitor, run_jobs).run
    verify = add_schedule(manager, analyser, "verify", reference=first)
    assert [fire(one, run_jobs).state for one in (monitor, verify)] == ["done", "done"]
    Instrument.objects.update(connected_device="thru")
    assert [fire(one, run_jobs).state for one in (monitor, verify)] == ["drifted", "failed"]
    assert Run.objects.filter(device="Pad", serial="7", tags__name="monitoring").count() == 4
    frequency_hz, readings = drift.trend(Schedule.objects.get(pk=monitor.pk), 290e6)
    assert (frequency_hz, readings[0].run_id) == (300e6, first.pk)
    assert [abs(reading.values["S21"]) > 0.99 for reading in readings] == [False, False, True]


def test_a_forward_only_analyser_is_verified_without_turning_the_standard_round(manager, run_jobs):
    module = add_module("nanovna-v2")
    click(module, manager, run_jobs)
    Instrument.objects.update(connected_device="beatty")
    with simulate("nanovna-v2") as hidden:
        hidden.bench.connect("beatty")
        truth = Network(np.arange(1, 13) * 1e8, hidden.bench.truth(np.arange(1, 13) * 1e8))
    reference = runs.create_run(
        Sweep.keep(truth), runs.Labels("Beatty line"), person=manager, data_state="corrected"
    )
    schedule = add_schedule(manager, module.attached_to, "verify", reference=reference, check_limit=3e-3)
    assert fire(schedule, run_jobs).state == "done"


def test_a_reminder_is_sent_only_when_calibration_is_needed_and_ignores_bookings(
    module, manager, operator, run_jobs
):
    click(module, manager, run_jobs)
    book(module.attached_to, manager, -5)
    hourly = add_schedule(manager, module.attached_to, "remind", told=[operator])
    weekly = add_schedule(manager, module.attached_to, "remind", told=[operator], interval=timedelta(days=7))
    assert "nobody was told" in fire(hourly, run_jobs).outcome
    assert "reminder was sent" in fire(weekly, run_jobs).outcome
    assert subjects(operator) == ["Analyser is due for calibration"]


def test_due_and_expired_are_each_told_once(module, manager, operator, run_jobs):
    click(module, operator, run_jobs)
    for days in (0.5, 2, 3, 8, 9):
        ErrorTermSet.objects.update(measured_at=timezone.now() - timedelta(days=days))
        upkeep.run()
    news = ["The calibration of Analyser is due", "The calibration of Analyser has expired"]
    assert subjects(operator) == subjects(manager) == news


def test_nobody_is_told_of_a_due_calibration_that_a_schedule_is_about_to_renew(nightly, colleague, run_jobs):
    fire(nightly, run_jobs)
    ErrorTermSet.objects.update(measured_at=timezone.now() - timedelta(days=1, minutes=1))
    upkeep.run()
    assert subjects(colleague) == []
