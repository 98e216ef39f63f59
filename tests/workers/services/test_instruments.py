from datetime import timedelta

import pytest
from django.utils import timezone

from calibration.errors import CalibrationError
from calibration.services import current
from measurements.errors import Conflict, LabError, NotAllowed
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job, Worker
from measurements.models.runs import Run
from measurements.services import bookings, control
from measurements.services.runs import Labels
from tests.harness.processes import unused_port
from tests.workers.simulated import requests, simulate
from workers import queue, recovery, simulator
from workers.services import instruments, overview, sweeps
from workers.services.instrument_rules import InvalidInstrument

HOUR = timedelta(hours=1)


def closed_address():
    return f"TCPIP0::127.0.0.1::{unused_port()}::SOCKET"


@pytest.fixture
def emulator():
    with simulate("pna") as running:
        yield running


@pytest.fixture
def real(manager, emulator, run_jobs):
    instrument = instruments.add(manager, name="Rack", driver="pna", address=emulator.address)
    assert run_jobs().state == "done"
    return Instrument.objects.get(pk=instrument.pk)


@pytest.fixture
def calibrated(analyser, emulator):
    """The demo's analyser and its calibration, reached by address like a real one."""
    Instrument.objects.update(simulation="", address=emulator.address)
    analyser.refresh_from_db()
    return analyser


def serve(bench, silent_for=timedelta(0)):
    seen_at = timezone.now() - silent_for
    Worker.objects.create(name=bench, queue=f"bench.{bench}", host="pc-2", pid=1, seen_at=seen_at)


def test_adding_identifies_the_model_and_fills_in_limits_and_a_first_sweep(real):
    assert (real.kind, real.identity["max_hz"], real.settings["stop_hz"]) == ("analyser", 26.5e9, 26.5e9)
    assert real.simulated  # An emulator gives itself away, even when added by address.


@pytest.mark.parametrize("simulation", simulator.SIMULATIONS)
def test_every_simulation_can_be_added_on_any_bench(manager, run_jobs, simulation):
    instruments.add(manager, name="Trial", simulation=simulation, seed=7, bench="annexe")
    job = run_jobs()
    assert (job.state, job.error, job.queue) == ("done", "", "bench.annexe")
    sweeps.checked(Instrument.objects.get(), {})


@pytest.mark.parametrize("simulation", simulator.MODULES)
def test_a_module_is_tested_in_its_analysers_line(manager, run_jobs, simulation):
    analyser = instruments.add(manager, name="Trial", simulation="pna", bench="annexe")
    module = instruments.add(manager, name="Module", simulation=simulation, attached_to=analyser)
    job = run_jobs()
    module.refresh_from_db()
    assert (job.state, job.instrument, module.bench) == ("done", analyser, "annexe")
    assert module.identity["model"] in job.result["message"]
    assert instruments.latest_test(module) == job != instruments.latest_test(analyser)
    assert module.get_absolute_url().endswith("/settings/")


def test_only_managers_set_addresses(operator, real):
    with pytest.raises(NotAllowed):
        instruments.add(operator, name="Mine", driver="pna", address=closed_address())
    with pytest.raises(NotAllowed):
        instruments.change(real, operator, address=closed_address())


def test_every_fault_is_named_at_once_and_nothing_is_stored(manager, real):
    with pytest.raises(InvalidInstrument) as refusal:
        instruments.add(
            manager,
            name=" rack ",
            driver="nanovna",
            address="COM3",
            bench="room 2",
            timeout_s=0,
            power_cap_dbm=-10,
            calibration_due_after=timedelta(days=30),
        )
    fields = {"name", "address", "bench", "timeout_s", "power_cap_dbm", "calibration_expires_after"}
    assert refusal.value.faults.keys() == fields
    assert Instrument.objects.count() == 1


def test_two_instruments_cannot_share_an_address_however_it_is_written(manager, real):
    twin = {"name": "Twin", "driver": "pna", "address": real.address.replace("TCPIP0", "TCPIP")}
    with pytest.raises(InvalidInstrument, match="Rack already has that address"):
        instruments.add(manager, **twin)
    instruments.set_retired(real, manager, True)
    instruments.add(manager, **twin)
    with pytest.raises(InvalidInstrument, match="Twin already has that address"):
        instruments.set_retired(real, manager, False)


def test_a_composed_reflectometer_is_checked_and_measures(manager, run_jobs):
    with simulate("three-probe") as running:
        details = {"name": "Probes", "driver": "reflectometer", "address": running.address}
        with pytest.raises(InvalidInstrument) as refusal:
            instruments.add(manager, **details)
        assert refusal.value.faults.keys() == {"config"}
        with pytest.raises(InvalidInstrument, match="to 10 dBm"):  # A cap never lifts the detectors' ceiling.
            instruments.add(manager, **details, config=running.config, power_cap_dbm=15)
        instrument = instruments.add(manager, **details, config=running.config, timeout_s=30)
        assert run_jobs().state == "done"
        instruments.change(instrument, manager, config=running.config)
    assert (instrument.kind, instrument.config["timeout_s"]) == ("reflectometer", 30)
    assert instrument.identity


def test_a_cap_lowers_the_sweep_in_use_and_lifting_it_restores_the_limit(
    calibrated, emulator, manager, operator, run_jobs
):
    ceiling_dbm = calibrated.identity["max_power_dbm"]
    instruments.change(calibrated, manager, power_cap_dbm=-25)
    sweeps.measure(calibrated, operator, Labels())
    assert run_jobs().run.sweep.settings["power_dbm"] == -25
    instruments.change(calibrated, manager, power_cap_dbm=None)
    run_jobs()
    calibrated.refresh_from_db()
    assert (calibrated.identity["max_power_dbm"], calibrated.settings["power_dbm"]) == (ceiling_dbm, -25)


def test_a_cap_below_the_least_power_is_refused(real, manager):
    with pytest.raises(InvalidInstrument, match=f"from {real.identity['min_power_dbm']:g} dBm"):
        instruments.change(real, manager, power_cap_dbm=-140)


def test_a_new_address_forgets_the_identity_and_stops_waiting_jobs(calibrated, manager, operator, run_jobs):
    waiting = sweeps.measure(calibrated, operator, Labels())
    with simulate("pna") as moved:
        instruments.change(calibrated, manager, address=moved.address)
        assert (calibrated.identity, calibrated.contacted_at) == ({}, None)
        assert run_jobs().state == "done"
    waiting.refresh_from_db()
    assert waiting.state == "cancelled"
    assert current.calibration_of(calibrated)  # The same serial answered.


def test_another_unit_inherits_no_calibration_and_gets_a_sweep_that_it_can_make(
    calibrated, manager, run_jobs
):
    old = current.calibration_of(calibrated)
    sweeps.change_settings(calibrated, manager, {"stop_hz": 20e9})
    with simulate("librevna") as other:
        instruments.change(calibrated, manager, driver="librevna", address=other.address)
        job = run_jobs()
    calibrated.refresh_from_db()
    assert "Calibrate before you measure" in job.result["message"]
    assert current.calibration_of(calibrated) is None
    assert calibrated.settings["stop_hz"] == calibrated.identity["max_hz"] < 20e9
    old.refresh_from_db()
    with pytest.raises(CalibrationError):
        current.use(calibrated, old, manager)


def test_a_unit_swapped_behind_the_same_address_is_noticed_before_it_sweeps(
    calibrated, emulator, manager, operator, run_jobs
):
    Instrument.objects.update(unit=calibrated.unit | {"serial": "MY001"})
    sweeps.measure(calibrated, operator, Labels())
    sweeps.measure(calibrated, operator, Labels())  # It waits with the old calibration in its arguments.
    second = run_jobs()
    assert "serial MY001" in Job.objects.first().error
    assert "is now" in manager.alerts.get().subject
    assert Run.objects.get() == second.run
    assert "another unit" in second.run.result.warnings[0]


def test_with_no_serial_a_new_address_turns_correction_off(calibrated, manager):
    Instrument.objects.update(unit={"model": "NanoVNA", "serial": ""})
    instruments.change(calibrated, manager, address=closed_address())
    assert current.calibration_of(calibrated) is None


def test_another_seed_is_another_unit_but_another_name_is_not(analyser, manager):
    instruments.change(analyser, manager, name="Renamed")
    assert current.calibration_of(analyser)
    instruments.change(analyser, manager, seed=5)
    assert current.calibration_of(analyser) is None


def test_a_failed_test_says_why_and_leaves_the_lease(manager, run_jobs):
    serve("local")
    instrument = instruments.add(manager, name="Off", driver="pna", address=closed_address())
    control.take(instrument, manager)
    job = run_jobs()
    instrument.refresh_from_db()
    assert (job.state, overview.availability(instrument).reason) == ("failed", job.error)
    assert control.current(instrument).person == manager


def test_out_of_service_stops_jobs_and_tells_those_who_booked(real, manager, operator, colleague):
    bookings.book(real, colleague, timezone.now() + HOUR, timezone.now() + 2 * HOUR)
    waiting = sweeps.measure(real, operator, Labels())
    instruments.set_out_of_service(real, manager, "port 2 is damaged")
    waiting.refresh_from_db()
    assert (waiting.state, queue.may_sweep_live(real), control.current(real)) == ("cancelled", False, None)
    assert "port 2 is damaged" in waiting.error
    assert "port 2 is damaged" in colleague.alerts.get().subject
    with pytest.raises(Conflict):
        sweeps.measure(real, operator, Labels())
    instruments.set_out_of_service(real, manager, "")
    sweeps.measure(real, operator, Labels())


def test_retiring_cancels_bookings_and_can_be_undone(real, manager, operator):
    bookings.book(real, operator, timezone.now() + HOUR, timezone.now() + 2 * HOUR)
    instruments.set_retired(real, manager, True)
    assert not real.bookings.exists()
    assert "cancelled your booking" in operator.alerts.get().subject
    with pytest.raises(LabError, match="retired"):
        instruments.test_connection(real, manager)
    instruments.set_retired(real, manager, False)
    control.take(real, operator)


def test_a_job_for_an_absent_bench_says_so_and_never_fires_later(real, emulator, operator, browse, run_jobs):
    Instrument.objects.update(bench="annexe")
    job = sweeps.measure(real, operator, Labels())
    assert "No worker is running for bench “annexe”" in browse(operator).get(f"/jobs/{job.pk}/panel/").text
    assert job.expires_at < timezone.now() + timedelta(minutes=3)
    heard = len(requests(emulator))
    Job.objects.update(expires_at=timezone.now())
    run_jobs()
    recovery.expire_late_jobs()
    job.refresh_from_db()
    assert (job.state, len(requests(emulator))) == ("failed", heard)
    assert "labweb worker --bench annexe" in job.error


def test_the_bench_page_says_which_workers_are_silent_and_since_when(manager, viewer, browse, api):
    for bench in ("local", "annexe", "cellar"):
        instruments.add(manager, name=bench, simulation="pna", bench=bench)
    serve("local")
    serve("annexe", silent_for=3 * HOUR)
    local, annexe, cellar = browse(viewer).get("/").text.split("data-bench=")[1:]
    assert "Worker online on pc-2" in local
    assert f"silent since {Worker.objects.last().seen_at:%a %-d %b %H:%M}" in annexe
    assert "No worker has served it yet" in cellar
    assert [one["online"] for one in api(viewer).get("/benches").json()["items"]] == [True, False, False]


def test_an_old_contact_is_not_called_online(real, viewer, browse):
    serve("local")
    assert overview.availability(real).state == "online"
    Instrument.objects.update(contacted_at=timezone.now() - 3 * HOUR)
    card = browse(viewer).get("/").text.split("<article")[1]
    assert "idle" in card and "3 h ago" in card and "online" not in card
