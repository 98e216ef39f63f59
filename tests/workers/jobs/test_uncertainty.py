"""The demo's stated uncertainty, and the jobs that measure or check one, against the simulator's truth."""

import io
import threading
import zipfile
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from calibration import recipes
from calibration.services import current, preparation, reworking
from calibration.services.corrector import Corrector
from calibration.services.differences import difference
from calibration.services.repeats import combined
from calibration.services.results import result_of
from calibration.services.terms import store
from calibration.uncertainty import Influences, LivePropagator, Propagator
from measurements import formats
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.services.runs import Labels
from measurements.uncertainty import reading, region_factor, type_a
from measurements.uncertainty.repeats import TYPE_A
from tests.harness.processes import wait_until
from tests.workers.demo_runs import measure, truth
from workers import frames, noise, queue, running
from workers.live.streams import budget, trace
from workers.live.sweep import LiveSweep
from workers.services import uncertainty as jobs
from workers.simulator import SIMULATIONS
from workers.simulator.reflectometers.bench import RELATIVE_NOISE
from workers.station import Station, open_station, sweep_settings


@pytest.fixture
def quick(analyser):
    """It sweeps every tenth point of its calibration."""
    analyser.settings |= {"start_hz": 100e6, "points": 60}
    analyser.save()
    return analyser


def held(result, instrument, device):
    """For each parameter, the share of points whose 95 % region holds the truth."""
    error = result.data.s - truth(instrument, device).s
    return (result.uncertainty.total.distance(error) <= region_factor()).mean(axis=0)


def live_sweep(run):
    corrector = Corrector(current.calibration_of(run.instrument), run.instrument)
    return LiveSweep(run.instrument, run.sweep.load(), run.sweep.settings, run.created_at, 0.1, corrector)


def test_the_demos_95_percent_region_holds_the_hidden_truth_fresh_and_after_drifting(analyser):
    for device, hours in (("filter", 0), ("attenuator", 0), ("beatty", 2), ("filter", 100)):
        result = result_of(measure(analyser, device, timezone.now() + timedelta(hours=hours)))
        assert result.uncertainty.not_included == ()
        assert held(result, analyser, device).min() > 0.89, (
            device,
            hours,
        )  # 95 %, less the luck of 600 points


def test_between_the_calibrations_points_a_noisy_isolation_term_stays_linear_and_covered(analyser):
    analyser.settings |= {"points": 401}
    result = result_of(measure(analyser, "filter"))
    assert result.correction.interpolated and result.uncertainty.trials == 0
    assert held(result, analyser, "filter").min() > 0.89
    np.testing.assert_allclose(
        live_sweep(result.run).corrected.uncertainty.u_re, result.uncertainty.u_re, rtol=0.02
    )


def test_a_live_marker_in_the_noise_floor_gives_only_an_upper_bound(analyser):
    sweep = live_sweep(measure(analyser, "load"))
    corrected = sweep.corrected
    texts = [
        reading(corrected.data.s[i, 1, 0], corrected.uncertainty.total[i, 1, 0]).db for i in range(0, 600, 10)
    ]
    assert sum(text.startswith("< -7") or text.startswith("< -6") for text in texts) > 48
    assert frames.decode(trace.render(sweep, {})).header["not_included"] == []
    told = frames.decode(budget.render(sweep, {"parameter": "S21", "x": 1e9})).header["budget"]
    assert told["x"] == 1e9 and {line["name"] for line in told["influences"][:2]} == {
        "Noise floor",
        "Calibration",
    }
    for request in ({"x": "left"}, {"x": 10**400}, {"parameter": ["S21"]}, {"quantity": {}}):
        with pytest.raises(LabError):
            budget.render(sweep, request)


@pytest.mark.parametrize("fault", [LabError("A table stops short."), FloatingPointError()])
def test_a_failure_of_the_uncertainty_costs_neither_a_run_nor_a_live_trace(quick, monkeypatch, fault):
    attempts = []

    def fail(*arguments, **options):
        attempts.append(1)
        raise fault

    monkeypatch.setattr(Propagator, "evaluate", fail)
    monkeypatch.setattr(LivePropagator, "__init__", fail)
    result = result_of(measure(quick, "attenuator"))
    assert result.uncertainty is None and "No uncertainty could be worked out" in result.data.warnings[0]
    np.testing.assert_allclose(result.data.s, truth(quick, "attenuator").s, atol=2e-3)
    sweep = live_sweep(result.run)
    for frame in (trace.render(sweep, {}), trace.render(replace(sweep), {})):
        header = frames.decode(frame).header
        assert header["corrected"] and not header["has_uncertainty"] and header["warnings"]
    assert len(attempts) == 2  # The second frame did not try again.


def test_live_traces_do_not_wait_for_a_slow_preparation_nor_repeat_it(quick, monkeypatch):
    may_finish, built, build = threading.Event(), [], LivePropagator.__init__
    monkeypatch.setattr(preparation, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(
        LivePropagator, "__init__", lambda *given: built.append(may_finish.wait()) or build(*given)
    )
    run = measure(quick, "filter")
    sweep = live_sweep(run)
    assert sweep.corrected.uncertainty is None and "still being" in sweep.corrected.data.warnings[0]
    may_finish.set()
    live = wait_until(lambda: replace(sweep).corrected.uncertainty, "the bands")
    np.testing.assert_allclose(live.u_re, result_of(run).uncertainty.u_re, rtol=0.01)
    assert live_sweep(run).corrected.uncertainty and len(built) == 1


def test_the_noise_job_finds_the_simulators_noise_and_keeps_the_other_influences(quick, manager, run_jobs):
    Instrument.objects.update(influences={"drift_reflection": 1e-5})
    jobs.measure_noise(quick, manager)
    assert run_jobs().state == "done"
    quick.refresh_from_db()
    stated = Influences.from_json(quick.influences)
    with open_station(quick) as station:
        assert np.mean(stated.noise_floor.values) == pytest.approx(station.bench.noise(10e3, -5), rel=0.1)
    assert (stated.noise_bandwidth_hz, stated.noise_power_dbm, stated.drift_reflection) == (10e3, -5, 1e-5)


def test_the_sources_wander_is_not_counted_as_noise_of_three_probes(db):
    instrument = Instrument(driver="reflectometer", simulation="three-probe")
    with open_station(instrument, pretend_at=timezone.now()) as station:
        found = noise.measure(station, replace(SIMULATIONS["three-probe"].settings, points=9), 8).estimate
    assert found.trace_magnitude == pytest.approx(RELATIVE_NOISE, rel=0.4)  # The wander is 170 times this.


@pytest.mark.parametrize("kind", ["sweeps", "connections"])
def test_repeats_are_all_kept_and_their_type_a_joins_the_rest(quick, operator, api, run_jobs, kind):
    client = api(operator)
    assert (
        client.send("post", f"/instruments/{quick.pk}/repeats", {"count": 6, "kind": kind}).status_code == 202
    )
    run = run_jobs().run
    result, terms = result_of(run), Corrector(current.calibration_of(quick), quick).terms
    files = zipfile.ZipFile(io.BytesIO(client.get(f"/runs/{run.pk}/repeats").content))
    mean, spread = type_a([terms.correct(formats.parse(files.read(name), name)) for name in files.namelist()])
    assert len(files.namelist()) == 6 and result.uncertainty.way == "combined"
    np.testing.assert_allclose(result.data.s, mean.s, atol=1e-7)
    np.testing.assert_allclose(result.uncertainty.budget[TYPE_A].cov, spread.total.cov, rtol=1e-4, atol=1e-16)
    assert (
        "Definition of" in "".join(result.uncertainty.budget) and held(result, quick, "filter").mean() > 0.85
    )
    alone = combined(replace(spread, total=spread.total * 0), spread)
    assert "5 degrees of freedom. There k = 2 covers 90 %, and 95 % takes k = 2.6" in alone.warnings[0]
    again = reworking.work_out(run, reworking.Order(result.correction.error_terms_id))
    np.testing.assert_allclose(again.corrected.uncertainty.u_re, result.uncertainty.u_re)


@pytest.mark.parametrize("kind", ["sweeps", "connections"])
def test_on_forward_only_hardware_each_repeat_has_its_reversed_sweep(operator, run_jobs, kind):
    settings = {"start_hz": 1e8, "stop_hz": 9e8, "points": 11}
    instrument = Instrument.objects.create(
        name="Pocket", driver="nanovna", simulation="nanovna-h4", connected_device="amplifier",
        simulation_options={"time_scale": 0}, settings=settings,
    )  # fmt: skip
    with open_station(instrument) as station:
        standards = []
        for role in ("short", "open", "load", "thru"):
            station.bench.connect(role)
            standards.append(recipes.Standard(role, station.sweep(sweep_settings(settings)).data))
    recipe = recipes.Recipe("one-path", tuple(standards))
    current.use(instrument, store(recipe, recipe.solve(), person=None, instrument=instrument), None)
    jobs.measure_repeats(instrument, operator, Labels(), 3, kind)
    result = result_of(run_jobs().run)
    assert result.run.repeats.exclude(reversed_sweep=None).count() == 3
    assert (abs(result.data.s[:, 1, 0]) > 10 * abs(result.data.s[:, 0, 1])).all()
    assert 0 < result.uncertainty.u_re.max() < 0.02  # One sweep the wrong way round would scatter far more.


def test_at_a_real_bench_the_operator_is_asked_before_each_reconnection(
    quick, operator, run_jobs, monkeypatch
):
    asked = []
    monkeypatch.setattr("workers.station.Station", lambda *parts: Station(*parts[:3], None))
    monkeypatch.setattr(running.RunningJob, "ask", lambda job, instruction: asked.append(instruction))
    jobs.measure_repeats(quick, operator, Labels("Cable"), 3, "connections")
    assert run_jobs().run.repeats.count() == 3
    assert [text[-18:] for text in asked] == ["onnection 2 of 3).", "onnection 3 of 3)."]


def test_too_few_repeats_and_an_uncalibrated_instrument_are_refused(quick, operator):
    with pytest.raises(LabError, match="3 to 100 sweeps"):
        jobs.measure_repeats(quick, operator, Labels(), 1, "sweeps")
    current.use(quick, None, None)
    with pytest.raises(LabError, match="need a calibration"):
        jobs.measure_repeats(quick, operator, Labels(), 5, "sweeps")


def test_monte_carlo_adds_a_correction_that_agrees_with_linear_and_follows_its_seed(
    quick, operator, run_jobs
):
    run = measure(quick, "attenuator")
    order = reworking.Order(current.calibration_of(quick).pk, [{"kind": "renormalise", "z0": [75, 75]}])
    reworking.keep(reworking.work_out(run, order), operator)
    Instrument.objects.update(influences={})  # The result's own influences are used, not today's.
    run.refresh_from_db()
    linear, drawn = result_of(run), []
    for trials, seed in ((2000, 1), (100, 7), (100, 7), (100, 8)):
        jobs.monte_carlo(linear, operator, trials, seed)
        drawn.append(result_of(run_jobs().run))
    first = drawn[0]
    assert first.uncertainty.way == "monte-carlo" and first.correction.steps == linear.correction.steps
    assert first.data.comments[-1].endswith("2000 trials, seed 1.")
    np.testing.assert_array_equal(first.data.s, linear.data.s)
    np.testing.assert_allclose(first.uncertainty.u_re, linear.uncertainty.u_re, rtol=0.08)
    assert drawn[1].sweep.uncertainty_id != drawn[3].sweep.uncertainty_id
    np.testing.assert_array_equal(drawn[1].uncertainty.u_re, drawn[2].uncertainty.u_re)


def test_monte_carlo_reports_progress_and_stops_when_cancelled(quick, operator, run_jobs, monkeypatch):
    run = measure(quick, "filter")
    job, check = jobs.monte_carlo(result_of(run), operator, 100_000), running.RunningJob.check

    def cancel_once_under_way(self, progress=None):
        if Job.objects.get(pk=job.pk).progress > 0.005:
            queue.cancel(Job.objects.get(pk=job.pk), operator)
        check(self, progress)

    monkeypatch.setattr(running, "POLL_SECONDS", 0)
    monkeypatch.setattr(running.RunningJob, "check", cancel_once_under_way)
    assert run_jobs().state == "cancelled" and run.corrections.count() == 1


def test_a_shared_calibration_cancels_in_the_difference_of_two_runs(analyser):
    first, second = (result_of(measure(analyser, "attenuator")) for _ in range(2))
    shared, apart = difference(first, second), difference(first, replace(second, correction=None))
    assert shared.shared and not apart.shared
    assert np.median(shared.uncertainty.u_re[:, 0, 0] / apart.uncertainty.u_re[:, 0, 0]) < 0.7
    # One device twice: all that is left is error, and its size is what was stated.
    assert np.mean(shared.uncertainty.total.distance(shared.network.s) ** 2) == pytest.approx(2, rel=0.15)
    for change, u in ((shared.db, shared.u_db), (shared.degrees, shared.u_degrees)):
        assert np.std((change / u)[:, 1, 0]) == pytest.approx(1, rel=0.15)
    assert not difference(first, first).uncertainty.stated
    assert difference(first, result_of(second.run, second.run.sweep_id)).uncertainty is None
