from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from calibration.models.terms import ErrorTermSet, Withdrawal
from calibration.services import current, terms
from calibration.services.results import result_of
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import control
from measurements.services.runs import Labels
from tests.harness.processes import unused_port
from workers import simulator
from workers.services import power_sweeps, sweeps


@pytest.fixture
def measure(analyser, operator, run_jobs):
    def run(instrument=analyser, **changes):
        sweeps.measure(instrument, operator, Labels(name="Filter", tags=["Passive", "passive "]), changes)
        return run_jobs()

    return run


def error_of(run):
    network = run.result.network()
    with simulator.simulate("pna") as hidden:
        return np.abs(network.s - hidden.bench.truth(network.frequency_hz)).max()


def test_a_run_keeps_the_raw_sweep_the_correction_and_who_made_it(measure, analyser, operator):
    run = measure().run
    correction = run.corrections.get()
    assert error_of(run) < 2e-3 < np.abs(run.sweep.network().s - run.result.network().s).max()
    assert (run.person, run.instrument, run.simulated, run.data_state) == (operator, analyser, True, "raw")
    assert (correction.error_terms, correction.health) == (current.calibration_of(analyser), "valid")
    assert run.sweep.settings["if_bandwidth_hz"] == 10e3
    assert [tag.name for tag in run.tags.all()] == ["passive"]


def test_the_stored_recipe_and_raw_sweep_reproduce_the_result(measure):
    run = measure().run
    again = terms.recipe_of(run.corrections.get().error_terms).solve().correct(run.sweep.network())
    assert np.array_equal(again.s, run.result.network().s)


def test_averaging_lowers_the_noise(measure):
    def floor(run):
        return np.abs(run.sweep.network().parameter("S21")[:60] - quiet).std()

    quiet = measure(if_bandwidth_hz=10).run.sweep.network().parameter("S21")[:60]
    assert floor(measure(averages=25).run) < floor(measure().run) / 2.5


def test_another_grid_is_interpolated_and_says_so(measure):
    run = measure(start_hz=2e9, stop_hz=3e9, points=78).run
    assert run.corrections.get().interpolated
    assert "interpolated" in " ".join(run.result.warnings).lower()
    assert error_of(run) < 5e-3


def test_the_usual_power_sweep_is_at_a_calibrated_frequency(analyser, operator, run_jobs):
    power_sweeps.measure(analyser, operator, Labels(), {})
    assert not run_jobs().run.corrections.get().interpolated


def test_beyond_the_calibrated_band_the_sweep_is_kept_raw(measure):
    job = measure(stop_hz=8e9)
    assert (job.state, job.run.result_state) == ("done", "raw")
    assert "without correction" in job.result["message"]


def test_an_expired_calibration_leaves_a_warning_on_the_result(measure):
    ErrorTermSet.objects.update(measured_at=timezone.now() - timedelta(days=8))
    run = measure().run
    assert run.corrections.get().health == "expired"
    assert "older than" in run.result.warnings[0]


def test_a_withdrawal_marks_results_that_were_saved_before_it(measure, manager):
    run = measure().run
    Withdrawal.objects.create(error_terms=ErrorTermSet.objects.get(), reason="cracked load", person=manager)
    assert "cracked load" in result_of(run).for_export().warnings[0]


def test_settings_beyond_the_limits_are_all_named(measure, analyser):
    Instrument.objects.update(power_cap_dbm=-10)
    with pytest.raises(LabError, match=r"stop must be at most 26\.5 GHz.*power must be at most -10 dBm"):
        measure(stop_hz=40e9)


def assert_failed_cleanly(job, sweeps_before):
    job.instrument.refresh_from_db()
    assert job.state == "failed"
    assert job.instrument.fault == job.error != ""
    assert control.current(job.instrument) is None
    assert (Run.objects.count(), Sweep.objects.count()) == (0, sweeps_before)


def by_address(address, analyser):
    return Instrument.objects.create(
        name="Real", driver="pna", address=address, config={"timeout_s": 1}, settings=analyser.settings
    )


def test_an_instrument_that_is_off_fails_its_job_and_frees_the_lease(measure, analyser):
    before = Sweep.objects.count()
    assert_failed_cleanly(
        measure(by_address(f"TCPIP0::127.0.0.1::{unused_port()}::SOCKET", analyser)), before
    )


@pytest.mark.parametrize("fault", ["hang", "drop", "garbage", "short"])
def test_a_fault_in_mid_sweep_leaves_no_half_made_run(measure, analyser, fault):
    before = Sweep.objects.count()
    with simulator.simulate("pna", time_scale=0) as emulator:
        emulator.server.inject(fault, on="DATA?")
        assert_failed_cleanly(measure(by_address(emulator.address, analyser)), before)
