import json

import numpy as np
import pytest
import tomli_w

from calibration import kits, recipes
from calibration.models.terms import ErrorTermSet
from calibration.models.uploads import Upload
from calibration.services import kits as stored_kits
from calibration.services.terms import terms_of
from measurements import formats
from measurements.models.runs import Run
from measurements.readings import PowerReadings
from tests.calibration.reflectometers.hidden import SHORTS, Hidden
from tests.calibration.synthetic import CASES, Bench, bench_for
from tests.labweb.calibrations.helpers import (
    Fields,
    case_of,
    downloaded,
    error_against,
    sent,
    solve,
    touchstone,
    uploaded_run,
)
from tests.outside import DATA, needs_outside_data

KIT = kits.BUILT_IN["85033e"]


def read_with_kit(bench, role):
    s = KIT.standard(role).network(bench.frequency_hz, 50).s
    return bench.measure(s if role == "thru" else bench.pair(s[:, 0, 0]))


@pytest.fixture
def bench():
    return Bench.random(0, band=(1e9, 8e9))


@pytest.fixture
def raw_files(bench):
    files = {
        f"{role}.s2p": touchstone(read_with_kit(bench, role)) for role in ("short", "open", "load", "thru")
    }
    return files | {"dut.s2p": touchstone(bench.measure(bench.device))}


@pytest.fixture
def kit(db):
    return stored_kits.add(KIT, None)


def look_at(browser, calibration):
    """Open every tab, chart and trace of a calibration's page."""
    page = browser.get(calibration.get_absolute_url())
    assert page.context["term_plots"]
    for plot in (*page.context["term_plots"], *page.context["curve_plots"]):
        response = browser.get(f"/calibrations/{calibration.pk}/charts/{plot.key}/")
        assert json.loads(response.content, parse_constant=pytest.fail)["series"]
    assert (
        calibration.readings.first().entry["role"]
        in browser.get(f"{page.wsgi_request.path}?tab=standards").text
    )
    assert browser.get(f"/calibrations/standards/{calibration.readings.first().pk}/raw/").status_code == 200
    return page


@needs_outside_data
@pytest.mark.parametrize("name", sorted(path.parent.name for path in DATA.glob("*/case.toml")))
def test_measured_cases_meet_their_tolerances_by_upload(name, api, operator, run_jobs):
    folder, case, client = DATA / name, case_of(name), api(operator)
    dut, *others = case["duts"]
    paths = [path for path in folder.rglob("*") if path.is_file() and "expected" not in path.parts]
    files = {
        "case.zip": formats.make_zip(
            {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        )
    }
    job = solve(client, run_jobs, files, device=dut["raw"], device_reversed=dut.get("reversed", ""))
    assert job.state == "done", job.error
    assert error_against(downloaded(client, job.run_id), name, dut) < case["tolerance"]
    for other in others:  # These are archived raw, and then corrected.
        run, *turned = (
            uploaded_run(formats.read(folder / other[key]), operator, "raw")
            for key in ("raw", "reversed")
            if key in other
        )
        order = {"calibration": job.result["calibration"], "reversed_run": turned[0].pk if turned else None}
        client.send("post", f"/runs/{run.pk}/corrections", order)
        assert error_against(downloaded(client, run_jobs().run_id), name, other) < case["tolerance"]


@pytest.mark.parametrize("method", CASES)
def test_every_method_is_solved_shown_and_exported_as_a_recipe_that_reproduces_it(
    method, api, browse, operator, run_jobs
):
    bench, client = bench_for(method, points=7), api(operator)
    job = solve(client, run_jobs, {"cal.zip": bench.recipe(method).to_zip()})
    calibration = ErrorTermSet.objects.get(pk=job.result["calibration"])
    look_at(browse(operator), calibration)
    again = recipes.load_files(
        {"cal.zip": client.get(f"/calibrations/{calibration.pk}/recipe").content}
    ).solve()
    device = terms_of(calibration).correct(*bench.raw(method)).s
    assert np.abs(device - bench.truth(method)).max() < 1e-6
    assert np.array_equal(again.correct(*bench.raw(method)).s, device)


@pytest.mark.parametrize("method", SHORTS)
def test_reflectometers_are_calibrated_from_plain_readings(method, api, browse, operator, run_jobs):
    hidden = Hidden(method, channels=4, frequency_hz=np.linspace(9e9, 10e9, 3))

    def readings(gamma):
        return formats.render_sweep(PowerReadings(hidden.frequency_hz, hidden.read(gamma)))

    files, standards = (
        {"load.csv": readings(0), "dut.csv": readings(0.3j)},
        [{"role": "load", "measured": "load.csv"}],
    )
    for number, offset in enumerate(hidden.offsets()):
        files[f"{number}.csv"] = readings(-np.exp(-2j * hidden.beta[:, 0] * offset))
        standards.append({"role": "short", "measured": f"{number}.csv", "offset": offset})
    recipe = {"method": method, "options": hidden.options, "standards": standards}
    job = solve(api(operator), run_jobs, files, recipe=recipe, device="dut.csv")
    assert job.state == "done", job.error
    assert np.allclose(job.run.result.network().s, 0.3j, atol=1e-6)
    look_at(browse(operator), ErrorTermSet.objects.get())


def test_readings_with_no_unit_can_be_said_to_be_in_dbm(browse, operator, run_jobs):
    hidden = Hidden("three-probe", frequency_hz=np.linspace(9e9, 10e9, 3))

    def readings(gamma):
        rows = np.column_stack([hidden.frequency_hz, 10 * np.log10(hidden.read(gamma))])
        return "\n".join(["frequency_hz,p1,p2,p3", *(",".join(map(str, row)) for row in rows)]).encode()

    files, standards = (
        {"load.csv": readings(0), "dut.csv": readings(0.3j)},
        [{"role": "load", "measured": "load.csv"}],
    )
    for number, offset in enumerate(hidden.offsets()):
        files[f"{number}.csv"] = readings(-np.exp(-2j * hidden.beta[:, 0] * offset))
        standards.append({"role": "short", "measured": f"{number}.csv", "offset": offset})
    recipe = {"method": "three-probe", "options": hidden.options, "standards": standards}
    files["recipe.toml"] = tomli_w.dumps(json.loads(json.dumps(recipe))).encode()
    browser = browse(operator)
    page = browser.post("/calibrations/upload/", {"files": sent(files)}, follow=True)
    assert "are in dBm" in page.text
    browser.post(Upload.objects.get().get_absolute_url(), {"device": "dut.csv", "dbm": "on", "solve": ""})
    assert np.allclose(run_jobs().run.result.network().s, 0.3j, atol=1e-6)


def test_plain_files_are_guessed_openly_and_solved_with_a_kit(
    bench, raw_files, kit, browse, operator, run_jobs
):
    browser = browse(operator)
    page = browser.post("/calibrations/upload/", {"files": sent(raw_files)}, follow=True)
    assert "guessed from the files" in page.text
    form = Fields(page)
    assert form.values[form.labelled["Role of open.s2p"]] == "open"
    assert (form.values["device"], form.values["method"]) == ("dut.s2p", "")
    browser.post(
        Upload.objects.get().get_absolute_url(), form.values | {"method": "solt", "kit": kit.pk, "solve": ""}
    )
    run = run_jobs().run
    assert np.abs(run.result.network().s - bench.device).max() < 1e-9
    assert run.sweep.original.read() == raw_files["dut.s2p"]
    calibration = ErrorTermSet.objects.get(kit=kit)
    assert {one.standard.name for one in calibration.readings.all()} == {"Short", "Open", "Load", "Thru"}
    assert (
        dict(formats.unzip(browser.get(f"/calibrations/{calibration.pk}/originals/").content, "z"))
        == raw_files
    )


def test_a_refusal_keeps_the_files_and_what_was_typed(raw_files, browse, operator, run_jobs):
    browser, load = browse(operator), raw_files["load.s2p"]
    page = browser.post(
        "/calibrations/upload/", {"files": sent(raw_files | {"load.s2p": load[:-30]})}, follow=True
    )
    url = Upload.objects.get().get_absolute_url()
    typed = Fields(page).values | {"method": "solt", "name": "Tuesday's <b>", "option-eps_eff": "nonsense"}
    refused = browser.post(url, typed | {"solve": ""})
    assert refused.status_code == 400
    assert Fields(refused).values["name"] == "Tuesday's <b>"
    browser.post(url, typed | {"option-eps_eff": "", "solve": ""})
    assert run_jobs().state == "failed"
    page = browser.get(url)
    assert "load.s2p: The point at line 22" in page.text
    assert not ErrorTermSet.objects.exists()
    assert not Run.objects.exists()
    page = browser.post(url, Fields(page).values | {"files": sent({"load.s2p": load})}, follow=True)
    browser.post(url, Fields(page).values | {"solve": ""})
    assert run_jobs().state == "done"
    assert ErrorTermSet.objects.get().name == "Tuesday's <b>"
    assert browser.get(url, follow=True).wsgi_request.path == Run.objects.get().get_absolute_url()


def test_a_kit_with_two_shorts_is_never_picked_from(raw_files, browse, operator):
    kit, browser = stored_kits.add(kits.BUILT_IN["wr90"], None), browse(operator)
    typed = Fields(browser.post("/calibrations/upload/", {"files": sent(raw_files)}, follow=True)).values
    chosen = {key: "" for key, value in typed.items() if value == "open"} | {"method": "solt", "kit": kit.pk}
    page = browser.post(Upload.objects.get().get_absolute_url(), typed | chosen | {"solve": ""})
    assert "several: Short, Offset short" in page.text


def test_only_its_owner_changes_an_upload(raw_files, browse, operator, colleague):
    url = browse(operator).post("/calibrations/upload/", {"files": sent(raw_files)}).url
    assert browse(colleague).post(url, {"discard": ""}).status_code == 403
    browse(operator).post(url, {"discard": ""})
    assert not Upload.objects.exists()


def saver_file(bench):
    columns = [read_with_kit(bench, role).s[:, 0, 0] for role in ("short", "open", "load")]
    rows = (
        " ".join([f"{hz:.0f}", *(f"{value.real:.17g} {value.imag:.17g}" for value in values)])
        for hz, *values in zip(bench.frequency_hz, *columns, strict=True)
    )
    return "\n".join(["# Calibration data for NanoVNA-Saver", *rows]).encode()


def test_a_saver_file_is_solved_with_the_kit_that_is_chosen(bench, kit, api, browse, operator, run_jobs):
    files = {"open day.cal": saver_file(bench), "dut.s2p": touchstone(bench.measure(bench.pair(0.4j)))}
    by_api = solve(api(operator), run_jobs, files, kit=kit.pk, device="dut.s2p").run
    page = browse(operator).post("/calibrations/upload/", {"files": sent(files)}, follow=True)
    browse(operator).post(page.wsgi_request.path, Fields(page).values | {"kit": kit.pk, "solve": ""})
    for run in (by_api, run_jobs().run):
        assert np.allclose(run.result.network().s, 0.4j, atol=1e-9)
    late = browse(operator).get(page.wsgi_request.path, follow=True)  # A browser slower than the solve.
    assert late.wsgi_request.path == run.get_absolute_url()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "hold no recipe"),
        ({"recipe": "{"}, "The recipe cannot be read as JSON"),
        ({"recipe": '{"method": "solt", "standards": [], "switchterms": []}'}, "switchterms"),
        ({"recipe": '{"method": "solt", "standards": []}', "device": "other.s2p"}, "not among the files"),
        ({"recipe": '{"method": "solt", "standards": []}', "kit": 999}, "no kit"),
    ],
)
def test_the_api_refuses_by_name_and_keeps_nothing(fields, message, raw_files, api, operator):
    response = api(operator).post("/calibrations", {"files": sent(raw_files), **fields})
    assert (response.status_code, message in response.json()["detail"]) == (400, True)
    assert not Upload.objects.exists()


def test_two_different_files_of_one_name_are_refused(raw_files, api, operator):
    files = {"all.zip": formats.make_zip(raw_files), "open.s2p": raw_files["short.s2p"]}
    assert (
        "Two different files" in api(operator).post("/calibrations", {"files": sent(files)}).json()["detail"]
    )


def test_an_upload_for_an_instrument_can_be_used_on_it(bench, analyser, api, browse, operator, run_jobs):
    job = solve(api(operator), run_jobs, {"cal.zip": bench.recipe("solt").to_zip()}, instrument=analyser.pk)
    browse(operator).post(f"/calibrations/{job.result['calibration']}/use/")
    assert "Check with a device" in browse(operator).get(f"/calibrations/{job.result['calibration']}/").text
    analyser.refresh_from_db()
    assert analyser.current_calibration.error_terms_id == job.result["calibration"]
    assert (analyser.settings["start_hz"], analyser.settings["points"]) == (1e9, 21)


def test_flagged_frequencies_are_listed_and_shaded(api, browse, operator, run_jobs):
    bench = Bench.random(0, points=41)
    thru, _, reflect = bench.standards("trl")
    recipe = bench.recipe("trl", [thru, bench.unknown("line", bench.line(0.01), length=0.01), reflect])
    solve(api(operator), run_jobs, {"cal.zip": recipe.to_zip()}, name="=cmd\nsecond")
    calibration, browser = ErrorTermSet.objects.get(), browse(operator)
    assert "multiple of 180" in look_at(browser, calibration).text
    spans = browser.get(f"/calibrations/{calibration.pk}/charts/eps_eff/").json()["spans"]
    assert any(span["start"] < 7.49e9 < span["stop"] for span in spans)  # The line is half a wave there.
    table = formats.tables.parse_table(browser.get(f"/calibrations/{calibration.pk}/terms/").text)
    assert np.allclose(table.column(table.names.index("eps_eff")), 4, rtol=0.01)


def test_a_simulated_calibration_stays_labelled_through_its_recipe(analyser, api, operator, run_jobs):
    client = api(operator)
    files = {"cal.zip": client.get(f"/calibrations/{analyser.calibrations.get().pk}/recipe").content}
    job = solve(client, run_jobs, files)
    assert client.get(f"/calibrations/{job.result['calibration']}").json()["simulated"]
