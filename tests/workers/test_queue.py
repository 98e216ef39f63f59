from datetime import timedelta

import pytest
from django.db.models.functions import Now
from django.utils import timezone

from measurements.errors import NotAllowed, TooMany
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job, Worker
from measurements.models.runs import Run
from measurements.services import control, watchers
from measurements.services.runs import Labels
from workers import execution, measuring, queue, recovery, upkeep
from workers.services import instruments, sweeps


@pytest.fixture
def job(analyser, operator):
    return sweeps.measure(analyser, operator, Labels())


def state(job):
    job.refresh_from_db()
    return job.state


def test_a_job_delivered_twice_measures_once(job):
    execution.execute(job.pk)
    execution.execute(job.pk)
    assert (state(job), Run.objects.count()) == ("done", 1)


def test_jobs_run_in_order_whatever_order_they_arrive_in(job, analyser, operator):
    second = sweeps.measure(analyser, operator, Labels())
    execution.execute(second.pk)
    assert state(second) == "queued"


def test_a_job_waits_while_another_holds_the_instrument(job, analyser):
    Job.objects.create(kind="identify", instrument=analyser, state="running")
    execution.execute(job.pk)
    assert state(job) == "queued"


def test_live_sweeping_comes_last_and_is_queued_once(analyser, operator):
    queue.ensure_live(analyser.pk)
    assert not Job.objects.exists(), "nobody watches yet"
    watchers.check_in("socket", analyser.pk, operator, {})
    queue.ensure_live(analyser.pk)
    queue.ensure_live(analyser.pk)
    sweeps.measure(analyser, operator, Labels())
    assert [job.kind for job in queue.waiting_line(analyser.pk)] == ["measure", "live"]


def test_a_cancelled_job_never_runs_and_only_its_owner_or_a_manager_cancels(job, colleague, manager):
    with pytest.raises(NotAllowed):
        queue.cancel(job, colleague)
    queue.cancel(job, manager)
    execution.execute(job.pk)
    assert (state(job), job.error, Run.objects.count()) == ("cancelled", "Cancelled by manager.", 0)


def test_a_job_given_up_for_dead_saves_nothing_when_it_turns_out_alive(job, monkeypatch):
    def correct_after_a_long_silence(measurement, calibration):
        recovery.fail_abandoned_jobs()
        return measurement

    monkeypatch.setattr(measuring, "correct", correct_after_a_long_silence)
    execution.execute(job.pk)
    assert (state(job), Run.objects.count()) == ("failed", 0)
    assert "worker died" in job.error
    assert control.current(Instrument.objects.get()) is None


def test_a_living_workers_job_is_left_alone(job):
    Worker.objects.create(name="alive", queue="bench.local", pid=1, seen_at=Now())
    Job.objects.update(state="running", worker="alive")
    upkeep.run()
    assert state(job) == "running"


def test_a_job_for_an_absent_bench_expires_and_never_fires_later(job):
    Job.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    execution.execute(job.pk)
    upkeep.run()
    assert (state(job), Run.objects.count()) == ("failed", 0)
    assert "labweb worker --bench local" in job.error


def test_a_job_does_not_start_once_its_owner_has_lost_control(job, analyser, colleague):
    Instrument.objects.update(held_until=timezone.now())
    control.take(analyser, colleague)
    execution.execute(job.pk)
    assert state(job) == "failed"
    assert "controlled by colleague" in job.error


def test_taking_over_cancels_the_holders_jobs(job, analyser, manager):
    sweeps.take_over(analyser, manager)
    assert state(job) == "cancelled"


@pytest.mark.parametrize(
    "step_in",
    [
        sweeps.take_over,
        lambda instrument, manager: instruments.set_out_of_service(instrument, manager, "RF on?"),
    ],
)
def test_a_manager_who_steps_in_does_not_cancel_switching_rf_off(job, analyser, manager, step_in):
    rf_off = queue.submit(queue.RF_OFF, "Switch RF off", person=None, instrument=analyser)
    step_in(analyser, manager)
    assert (state(job), state(rf_off)) == ("cancelled", "queued")


def test_a_second_click_does_not_answer_the_next_prompt(job, operator):
    Job.objects.update(state="running", prompt="Set the short to 2 mm.")
    queue.confirm(Job.objects.get(), operator, "Set the short to 1 mm.")
    assert Job.objects.get().prompt
    queue.confirm(Job.objects.get(), operator, "Set the short to 2 mm.")
    assert not Job.objects.get().prompt


def test_a_person_cannot_queue_without_limit(analyser, operator):
    Job.objects.bulk_create(Job(kind="measure", requested_by=operator) for _ in range(queue.MAX_WAITING_JOBS))
    with pytest.raises(TooMany):
        sweeps.measure(analyser, operator, Labels())
