"""Once an instrument has been read, a short outage of the database at any point costs nothing."""

import logging

import pytest
from django.db import OperationalError, connection

from calibration.kits import BUILT_IN
from calibration.models.terms import ErrorTermSet, Verification
from calibration.planning import Choices
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.runs import Run
from measurements.services.runs import Labels
from tests.workers.schedules.bench import add_module, add_schedule, break_module, click, quick_modules
from workers import execution, process, running
from workers.demo import reflectometers as demo
from workers.drivers.protocols import Acquisition
from workers.services import (
    checks,
    firings,
    modules,
    power_sweeps,
    reflectometers,
    sweeps,
    uncertainty,
    wizard,
)

__all__ = ["quick_modules"]


@pytest.fixture
def run_in_outages(transactional_db, monkeypatch, caplog):
    """Run the queued job. From its first sweep on, every query fails the first time that it is made."""
    swept, failed, acquire = [], set(), Acquisition.__init__

    def fail_once(execute, sql, *rest):
        if swept and sql.startswith(("SELECT", "INSERT", "UPDATE", "DELETE")) and sql not in failed:
            failed.add(sql)
            raise OperationalError("server closed the connection")
        return execute(sql, *rest)

    def run():
        job = Job.objects.get(state="queued")
        with monkeypatch.context() as patch, connection.execute_wrapper(fail_once):
            patch.setattr(
                Acquisition, "__init__", lambda *given, **named: swept.append(acquire(*given, **named))
            )
            for module, name in (
                (process, "RETRY_SECONDS"),
                (running, "RETRY_SECONDS"),
                (running, "POLL_SECONDS"),
            ):
                patch.setattr(module, name, 0)
            execution.execute(job.pk)
        assert len(failed) > 5
        assert [record.getMessage() for record in caplog.records if record.levelno >= logging.ERROR] == []
        return Job.objects.get(pk=job.pk)

    return run


@pytest.fixture
def module(transactional_db, manager, run_jobs):
    """On a calibrated analyser that states an uncertainty."""
    added = add_module("pna")
    Instrument.objects.filter(kind="analyser").update(influences={"noise_floor": 1e-4})
    assert click(added, manager, run_jobs).state == "done"
    return Instrument.objects.get(pk=added.pk)


def scheduled(kind, with_module=True):
    def start(module, manager):
        fields = {"module": module} if with_module else {"reference": Run.objects.get(), "check_limit": 2}
        firings.run_now(add_schedule(manager, module.attached_to, kind, **fields), manager)

    return start


SAVE_A_RUN = {
    "sweep": lambda module, manager: sweeps.measure(module.attached_to, manager, Labels()),
    "repeats": lambda module, manager: uncertainty.measure_repeats(
        module.attached_to, manager, Labels(), 3, "sweeps"
    ),
    "power sweep": lambda module, manager: power_sweeps.measure(
        module.attached_to, manager, Labels(), {"frequency_hz": 5e8}
    ),
    "check": lambda module, manager: checks.check(ErrorTermSet.objects.get(), manager),
    "module calibration": modules.calibrate,
    "scheduled calibration": scheduled("calibrate"),
    "scheduled check with the module": scheduled("verify"),
    "scheduled check with a reference": scheduled("verify", with_module=False),
    "monitoring": scheduled("monitor", with_module=False),
}


@pytest.mark.parametrize("kind", SAVE_A_RUN)
def test_a_measurement_is_saved_once_and_with_its_uncertainty(module, manager, run_in_outages, kind):
    SAVE_A_RUN[kind](module, manager)
    job = run_in_outages()
    assert (job.state, job.error) == ("done", "")
    assert (Run.objects.count(), ErrorTermSet.objects.count()) == (2, 1 + ("calibration" in kind))
    assert job.run.result.uncertainty_id


def test_a_rejected_calibration_keeps_its_verdict_and_its_reason(module, manager, run_in_outages):
    break_module(module, "damaged")
    modules.calibrate(module, manager)
    assert "The new calibration was rejected" in run_in_outages().error
    assert sorted(Verification.objects.values_list("passed", flat=True)) == [False, True]


def test_a_wizards_standards_are_all_kept(module, manager, run_in_outages):
    session = wizard.start(module.attached_to, manager, "one-port", BUILT_IN["85033e"], Choices(), {})
    wizard.measure_remaining(session, manager)
    assert (run_in_outages().state, session.readings.count()) == ("done", 3)


def test_measured_noise_is_stated(module, manager, run_in_outages):
    uncertainty.measure_noise(module.attached_to, manager, 3)
    assert run_in_outages().state == "done"
    assert "noise_bandwidth_hz" in Instrument.objects.get(kind="analyser").influences


def test_a_time_series_is_saved(manager, run_in_outages):
    demo.set_up_three_probe(lambda: None)
    instrument = Instrument.objects.get()
    reflectometers.record_series(instrument, manager, instrument.settings["start_hz"], 3, 0, Labels())
    job = run_in_outages()
    assert (job.state, job.result["message"], job.run) == ("done", "Saved.", Run.objects.get())
