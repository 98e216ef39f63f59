import html
import json
import re

import numpy as np
import pytest

from calibration.services import analyses, corrections
from calibration.services.results import result_of
from measurements import formats
from measurements.models.analyses import SavedAnalysis, SavedMask
from measurements.models.jobs import Job
from measurements.services import masks
from measurements.services.search import Search, find
from tests.labweb.analysis.samples import MASK, measure, shown, state, tightened, two_echoes, values
from tests.labweb.archive.samples import add_run
from workers import frames
from workers.demo import analyser as demo_analyser
from workers.demo import analyses as demo


@pytest.fixture
def result(analyser, operator, run_jobs):
    return measure(analyser, operator, run_jobs)


def opening_state(page):
    return json.loads(
        html.unescape(re.search(r'id="analysis-state" name="analysis" value="(.*?)"', page.text)[1])
    )


def test_a_saved_analysis_is_searchable_and_reopens_with_its_mask_as_it_was(browse, operator, viewer, result):
    mask, run, client = masks.save(MASK, operator), result.run, browse(operator)
    wanted = state("filter", mask=str(mask.pk), reject_at="2G")
    assert browse(viewer).post(f"/runs/{run.pk}/analysis/save/", wanted).status_code == 403
    for _ in range(2):
        page = client.post(f"/runs/{run.pk}/analysis/save/", wanted, follow=True)
    saved = SavedAnalysis.objects.get()
    assert list(find(Search(figure="centre_hz", at_least=2.45e9, at_most=2.47e9, verdict="pass"))) == [run]
    assert opening_state(page)["settings"]["mask"] == str(mask.pk)
    assert analyses.described(saved) == [("Rejection at", "2 GHz"), ("Limit mask", "Channel")]

    masks.save(tightened(-0.1), operator, mask)
    assert shown(client, run, "filter", mask=mask.pk).header["findings"]["verdict"] == "fail"
    mask.delete()
    reopened = opening_state(client.get(saved.get_absolute_url()))
    again = shown(client, run, "filter", **reopened["settings"])
    kept = frames.decode(client.get(f"/analyses/{saved.pk}/findings/").content)
    assert kept.header["findings"] == again.header["findings"]
    assert kept.header["findings"]["verdict"] == "pass"
    np.testing.assert_array_equal(kept.values, again.values)
    form = client.get(f"/runs/{run.pk}/analysis/form/", state("filter", **reopened["settings"]))
    assert "selected>As it was when saved" in form.text
    assert 'value="2 GHz"' in form.text


def test_after_another_correction_the_analysis_is_marked_and_no_longer_counts(browse, operator, result):
    saved = analyses.save(result, analyses.examine(result, "mask", {"mask": MASK}), operator)
    corrections.record_result(result.run, result.data, None, operator)
    page = browse(operator).get(result.run.get_absolute_url())
    assert "corrected again" in page.text
    assert opening_state(page) == {}
    assert not find(Search(verdict="pass"))[:1]
    assert opening_state(browse(operator).get(saved.get_absolute_url()))["name"] == "mask"


def test_removing_a_failure_leaves_it_in_the_history(browse, operator, result):
    saved = analyses.save(result, analyses.examine(result, "filter", {"mask": tightened(-0.1)}), operator)
    page = browse(operator).post(f"/analyses/{saved.pk}/remove/", follow=True)
    assert "removed the analysis “Filter: fail”" in page.text
    assert (page.context["run"].verdict, result.run.figures.count()) == ("", 0)


def test_a_saved_gate_is_a_derived_trace_and_the_original_stays(browse, operator, viewer):
    run, client = add_run(operator, data=two_echoes()), browse(viewer)
    browse(operator).post(
        f"/runs/{run.pk}/analysis/save/", state("gate", start="4n", stop="6n", action="remove")
    )
    saved = run.analyses.get()
    assert "derived" in client.get(f"/analyses/{saved.pk}/trace/").text
    viewed = frames.decode(client.get(f"/analyses/{saved.pk}/trace/frame/").content)
    gated = formats.parse(client.get(f"/analyses/{saved.pk}/download/").content, "gated.s1p")
    for s in (viewed.values, gated.s):
        np.testing.assert_allclose(np.abs(s[100:900]), 0.2, atol=0.002)
    run.refresh_from_db()
    np.testing.assert_array_equal(result_of(run).data.s, two_echoes().s)


def test_an_analysis_that_fails_on_a_run_just_saved_says_so(browse, operator, result):
    url, client = f"/jobs/{Job.objects.get(run=result.run).pk}/analysis/", browse(operator)
    assert "The analysis was not saved" in client.post(url, state("filter", parameter="S11")).text
    assert "Saved with it" in client.post(url, state("filter")).text
    assert result.run.analyses.get().name == "filter"


def test_the_api_lists_runs_saves_and_removes_analyses(api, operator, viewer):
    run, reader, writer = add_run(operator, data=two_echoes()), api(viewer), api(operator)
    listed = {one["name"]: one for one in reader.get(f"/analyses?run={run.pk}").json()["items"]}
    assert "filter" not in listed
    assert (
        listed["gate"]["settings"][0] | {"name": "start", "unit": "s", "required": True}
        == listed["gate"]["settings"][0]
    )
    found = reader.get(f"/runs/{run.pk}/analyses/tdr?velocity_factor=0.5&plots=true").json()
    assert values(found)["fault_distance_m"] == pytest.approx(0.5 * 299_792_458 * 2.5e-9, rel=1e-3)
    assert [plot["key"] for plot in found["plots"]] == ["impedance", "step", "impulse"]
    assert "no setting" in reader.get(f"/runs/{run.pk}/analyses/tdr?velocity=0.5").json()["detail"]
    assert not run.analyses.exists()

    body = {"analysis": "tdr", "settings": {"velocity_factor": 0.5}}
    assert reader.send("post", f"/runs/{run.pk}/saved-analyses", body).status_code == 403
    saved = writer.send("post", f"/runs/{run.pk}/saved-analyses", body).json()
    fetched = reader.get(f"/saved-analyses/{saved['id']}?plots=true").json()
    assert {key: fetched[key] for key in found} == found
    files = (f"/saved-analyses/{saved['id']}/file", f"/runs/{run.pk}/analyses/tdr/file?velocity_factor=0.5")
    kept, fresh = (reader.get(path).getvalue() for path in files)
    assert kept == fresh
    assert b"time_s,rho,impedance_ohm" in kept
    assert reader.get(f"/runs/{run.pk}/saved-analyses").json()["items"][0]["is_current"]
    assert writer.delete(f"/saved-analyses/{saved['id']}").status_code == 204
    assert not run.analyses.exists()


def test_the_demo_filter_passes_its_mask_and_the_demo_amplifier_compresses(analyser):
    demo_analyser.add_runs(lambda: None)
    demo.add_history(lambda: None)
    assert SavedAnalysis.objects.get(name="filter").verdict == "pass"
    assert SavedAnalysis.objects.get(name="amplifier").findings()["output_p1db_dbm"].value
    assert SavedMask.objects.count() == 1
