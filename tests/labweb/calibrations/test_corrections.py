from dataclasses import replace

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from calibration.models.terms import CurrentCalibration
from calibration.services import corrections, current, reworking, steps
from calibration.services.results import result_of
from measurements.models.jobs import Job
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.readings import PowerSweep
from measurements.services import runs
from tests.calibration.synthetic import Bench, bench_for, cascade
from tests.labweb.calibrations.helpers import Fields, downloaded, stored, touchstone, uploaded_run
from workers import queue


@pytest.fixture
def bench():
    return Bench.random(0, points=9)


@pytest.fixture
def good(bench, operator):
    standards = [replace(standard, uncertainty=0.002) for standard in bench.standards("solt")]
    return stored(bench.recipe("solt", standards), operator, name="Good")


@pytest.fixture
def bad(bench, operator):
    standards = [replace(standard, definition=None) for standard in bench.standards("solt")]
    return stored(bench.recipe("solt", standards), operator, name="Bad")


@pytest.fixture
def correct(api, operator, run_jobs):
    client = api(operator)

    def order(run, **body):
        """The run's new result, or the words of the refusal."""
        response = client.send("post", f"/runs/{run.pk}/corrections", body)
        if response.status_code != 202:
            return response.json()["detail"]
        job = run_jobs()
        run.refresh_from_db()
        return job.error or result_of(run)

    return order


def test_a_run_keeps_both_results_and_either_can_be_shown(bench, good, bad, correct, api, browse, operator):
    run, client = uploaded_run(bench.measure(bench.device), operator, "raw"), api(operator)
    first, second = correct(run, calibration=good.pk), correct(run, calibration=bad.pk)
    assert np.abs(second.data.s - bench.device).max() > 0.1
    listed = client.get(f"/runs/{run.pk}/corrections").json()["items"]
    assert [(one["calibration"], one["shown"]) for one in listed] == [(good.pk, False), (bad.pk, True)]
    assert "Make this the result" in browse(operator).get(f"/runs/{run.pk}/?sweep={first.sweep.pk}").text
    assert client.send("put", f"/runs/{run.pk}/result", {"sweep": first.sweep.pk}).status_code == 204
    assert np.abs(downloaded(client, run.pk).s - bench.device).max() < 1e-9
    assert (
        client.send("put", f"/runs/{run.pk}/result", {"sweep": good.readings.first().measured_id}).status_code
        == 400
    )


def test_nothing_is_corrected_twice_and_unknown_data_is_asked_about(bench, good, correct, operator):
    corrected = uploaded_run(bench.network(bench.device), operator, "corrected")
    assert "never corrected twice" in correct(corrected, calibration=good.pk)
    assert "recorded as corrected" in correct(corrected, calibration=good.pk, data_is="raw")
    unknown = uploaded_run(bench.measure(bench.device), operator, "unknown")
    assert "raw or corrected" in correct(unknown, calibration=good.pk)
    assert "Choose a calibration" in correct(
        unknown, data_is="raw", steps=[{"kind": "renormalise", "z0": [75]}]
    )
    assert np.allclose(correct(unknown, calibration=good.pk, data_is="raw").data.s, bench.device)
    assert unknown.data_state == "raw"


def test_one_path_takes_a_second_run_as_the_reversed_sweep(good, correct, operator):
    bench = bench_for("one-path", points=9)
    calibration = stored(bench.recipe("one-path"), operator)
    forward, turned = (uploaded_run(raw, operator, "raw") for raw in bench.raw("one-path"))
    assert "Only a one-path" in correct(forward, calibration=good.pk, reversed_run=turned.pk)
    assert "another run" in correct(forward, calibration=calibration.pk, reversed_run=forward.pk)
    result = correct(forward, calibration=calibration.pk, reversed_run=turned.pk)
    assert np.abs(result.data.s - bench.device).max() < 1e-9
    assert result.correction.reversed_sweep == turned.sweep


def test_a_one_port_sweep_is_corrected_on_the_port_that_is_named(bench, good, correct, operator):
    run = uploaded_run(bench.network(bench.measure(bench.pair(0.5j)).s[:, 1, 1]), operator, "raw")
    assert np.allclose(correct(run, calibration=good.pk, port=2).data.s, 0.5j)


def test_a_calibration_never_extrapolates_nor_serves_another_instrument(
    bench, good, correct, analyser, operator
):
    wider = uploaded_run(
        Bench.random(0, band=(1e9, 12e9)).network(0.1 + np.zeros((21, 2, 2))), operator, "raw"
    )
    assert "1 GHz" in correct(wider, calibration=good.pk)
    assert not wider.corrections.exists()
    wider.instrument = type(analyser).objects.create(name="Other", driver="pna")
    wider.save()
    assert "same instrument" in correct(wider, calibration=current.calibration_of(analyser).pk)


def test_fixtures_are_removed_in_the_form_and_kept_for_the_next_result(
    bench, good, browse, operator, run_jobs
):
    left, right = bench.adapter(40e-12, 0.8), bench.adapter(90e-12, 0.7)
    in_fixture = cascade(cascade(left, bench.device), right[:, ::-1, ::-1])
    run, browser = uploaded_run(bench.measure(in_fixture), operator, "raw"), browse(operator)
    halves = {
        "left_file": SimpleUploadedFile("left.s2p", touchstone(bench.network(left))),
        "right_run": uploaded_run(bench.network(right), operator, "corrected").pk,
    }
    url = f"/runs/{run.pk}/correct/"
    browser.post(url, Fields(browser.get(url)).values | {"calibration": good.pk} | halves)
    result = result_of(run_jobs().run)
    assert np.abs(result.data.s - bench.device).max() < 1e-9
    assert reworking.FIXTURE in result.uncertainty.not_included
    assert result.correction.fixtures.count() == 2
    browser.post(url, Fields(browser.get(url)).values | {"delays_s": "10 ps; 0"})
    assert [step["kind"] for step in corrections.shown(run_jobs().run).steps] == ["extend", "deembed"]
    assert "Ports extended by 10 ps" in browser.get(run.get_absolute_url()).text
    assert "Cannot read" in browser.post(url, {"calibration": good.pk, "z0": "many"}).text


def test_uncertainty_is_carried_through_a_step(bench, good, correct, operator):
    run = uploaded_run(bench.measure(bench.device), operator, "raw")
    plain = correct(run, calibration=good.pk).uncertainty
    lossy = correct(run, calibration=good.pk, steps=[{"kind": "extend", "delays_s": [0], "loss_db": [1, 0]}])
    one_way = 10 ** (np.sqrt(bench.frequency_hz / 1e9) / 20)
    assert np.allclose(lossy.uncertainty.u_re[:, 0, 0], plain.u_re[:, 0, 0] * one_way**2, rtol=1e-3)
    assert np.allclose(lossy.uncertainty.u_re[:, 1, 0], plain.u_re[:, 1, 0] * one_way, rtol=1e-3)


def test_the_array_form_of_the_steps_does_what_they_do(bench, db):
    half = Sweep.keep(replace(bench.network(bench.adapter()), z0=np.array([60, 40]))).pk
    chain = [
        {"kind": "extend", "delays_s": [5e-12, 9e-12], "loss_db": [0.1], "waveguide_width": 0.1},
        {"kind": "deembed", "left": half, "right": half},
        {"kind": "renormalise", "z0": [75, 30]},
    ]
    processed = steps.apply(bench.network(bench.device), chain)
    assert np.allclose(processed.then(np.stack([bench.device] * 3)), processed.data.s)


def test_data_that_arrived_corrected_takes_steps_alone(bench, correct, operator):
    run = uploaded_run(bench.network(np.full(9, 0.2)), operator, "corrected")  # 75 Ω.
    result = correct(run, steps=[{"kind": "renormalise", "z0": [75]}])
    assert np.allclose(result.data.s, 0)
    assert (result.data.z0, result.correction.error_terms, result.uncertainty) == (75, None, None)


def test_withdrawing_marks_runs_and_they_are_corrected_again_with_their_steps(
    bench, good, bad, correct, api, browse, operator, manager, run_jobs
):
    run = uploaded_run(bench.measure(bench.device), operator, "raw")
    correct(run, calibration=bad.pk, steps=[{"kind": "extend", "delays_s": [0, 1e-12]}])
    reason = {"reason": "The load was loose"}
    assert api(operator).send("post", f"/calibrations/{bad.pk}/withdraw", reason).status_code == 403
    browser = browse(manager)
    page = browser.post(f"/calibrations/{bad.pk}/withdraw/", reason, follow=True)
    assert "1 run shows" in page.text
    assert "The load was loose" in " ".join(result_of(run).data.warnings)
    assert "The load was loose" in operator.alerts.get().text
    assert "withdrawn" in correct(run, calibration=bad.pk)
    assert api(manager).send("post", f"/calibrations/{bad.pk}/withdraw", reason).status_code == 409

    browser.post(f"/calibrations/{bad.pk}/correct-again/", {"calibration": good.pk})
    assert "Corrected 1 of 1 runs" in browser.get(run_jobs().result["url"]).text
    result = result_of(Run.objects.get(pk=run.pk))
    assert np.allclose(result.data.s[:, 1, 0], bench.device[:, 1, 0] / bench.delayed(1e-12))
    assert not result.data.warnings
    assert api(manager).get(f"/calibrations/{bad.pk}/runs").json()["items"][0]["shown_calibration"] == good.pk


def test_correcting_all_again_can_be_cancelled_and_taken_up_again(
    bench, good, bad, correct, api, operator, manager, run_jobs, monkeypatch
):
    for scale in (1, 0.5):
        correct(uploaded_run(bench.measure(scale * bench.device), operator, "raw"), calibration=bad.pk)
    client, keep = api(manager), reworking.keep

    def keep_and_cancel(*arguments):
        queue.cancel(Job.objects.get(state="running"), manager)
        return keep(*arguments)

    monkeypatch.setattr("workers.running.POLL_SECONDS", 0)
    for keeping, state, left in ((keep_and_cancel, "cancelled", 1), (keep, "done", 0)):
        monkeypatch.setattr(reworking, "keep", keeping)
        client.send("post", f"/calibrations/{bad.pk}/correct-again", {"calibration": good.pk})
        assert (run_jobs().state, corrections.runs_showing(bad).count()) == (state, left)


def test_a_run_that_the_replacement_does_not_cover_is_named_and_left(
    bench, bad, correct, api, browse, manager, run_jobs
):
    run = uploaded_run(bench.measure(bench.device), manager, "raw")
    correct(run, calibration=bad.pk)
    narrow = stored(Bench.random(0, band=(3e9, 4e9)).recipe("solt"), manager)
    api(manager).send("post", f"/calibrations/{bad.pk}/correct-again", {"calibration": narrow.pk})
    job = run_jobs()
    assert [one["run"] for one in job.result["refused"]] == [run.pk]
    assert "Corrected 0 of 1" in browse(manager).get(job.result["url"]).text


def test_a_withdrawn_calibration_leaves_its_instrument_and_the_list_finds_it(
    analyser, good, api, browse, manager
):
    calibration, client = current.calibration_of(analyser), api(manager)

    def found(query):
        listed = [one["id"] for one in client.get(f"/calibrations?{query}").json()["items"]]
        assert [one.pk for one, _ in browse(manager).get(f"/calibrations/?{query}").context["rows"]] == listed
        return listed

    assert found("state=in-use") == found(f"instrument={analyser.pk}") == [calibration.pk]
    client.send("post", f"/calibrations/{calibration.pk}/withdraw", {"reason": "Wrong kit"})
    assert not CurrentCalibration.objects.exists()
    assert found("state=withdrawn") == [calibration.pk]
    assert found("state=usable") == found("q=goo") == [good.pk]
    assert "Wrong kit" in client.get(f"/calibrations/{calibration.pk}/terms").text


def test_a_run_depends_on_the_calibration_of_its_fixture(bench, good, bad, correct, api, manager):
    fixture = uploaded_run(bench.measure(bench.adapter()), manager, "raw")
    run = uploaded_run(bench.measure(bench.device), manager, "raw")
    order = {"calibration": good.pk, "steps": [{"kind": "deembed", "left_run": fixture.pk}]}
    assert "cannot be a fixture" in correct(run, **order)
    correct(fixture, calibration=bad.pk)
    correct(run, **order)
    assert list(corrections.runs_of(bad)) == [run, fixture]
    api(manager).send("post", f"/calibrations/{bad.pk}/withdraw", {"reason": "Wrong kit"})
    assert "withdrawn" in " ".join(result_of(run).data.warnings)
    assert "withdrawn" in correct(run, **order)


def test_a_power_sweep_is_corrected_again_but_takes_no_steps(bench, good, correct, operator):
    raw = PowerSweep(np.array([-20.0, -10.0]), bench.measure(bench.device).s[[4, 4]], bench.frequency_hz[4])
    run = runs.create_run(Sweep.keep(raw), runs.Labels("Compression"), person=operator, data_state="raw")
    assert np.allclose(correct(run, calibration=good.pk).data.s, bench.device[4])
    assert "against frequency" in correct(
        run, calibration=good.pk, steps=[{"kind": "renormalise", "z0": [75]}]
    )
