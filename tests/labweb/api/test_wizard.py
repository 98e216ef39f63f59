"""A session's life, its guards, and the check device."""

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from calibration.models.kits import CalKit
from calibration.models.sessions import CalibrationSession
from calibration.models.terms import ErrorTermSet
from calibration.services import current, hardware
from calibration.services.terms import recipe_of, terms_of
from measurements import formats
from measurements.models.instruments import Instrument
from measurements.network import Network
from measurements.services import control
from tests.labweb.wizards import *  # noqa: F403
from tests.labweb.wizards import hidden, simulated
from tests.workers.simulated import simulate
from workers.running import RunningJob
from workers.services import instruments


def warned(session):
    return {step["key"]: " ".join(step["warnings"]) for step in session["steps"] if step["warnings"]}


def refusal(response, status):
    assert response.status_code == status, response.json()
    return response.json()["detail"]


def check(wizard, session, **body):
    return wizard.client.send("post", f"/calibrations/{session['calibration']}/check", body)


def test_a_swapped_short_and_open_are_noticed_by_the_last_calibration_and_stop_the_solve(wizard, pna):
    wizard.calibrate(pna, "one-port", "85033e")
    wizard.start(pna, "one-port", "85033e")
    assert "looks like an open" in warned(wizard.do("steps/short-1", connect="open-1"))["short-1"]
    wizard.do("steps/open-1", connect="short-1")
    assert warned(wizard.do("steps/load-1")).keys() == {"short-1", "open-1"}
    assert "looks like" in refusal(wizard.post("solve"), 409)

    session = wizard.do("solve", accept_warnings=True)
    assert wizard.finish(check(wizard, session)).result["passed"] is False
    assert current.health(ErrorTermSet.objects.get(pk=session["calibration"])).state == "failed"

    assert wizard.do("steps/short-1")["calibration"] is None
    assert warned(wizard.do("steps/open-1")) == {}
    assert wizard.finish(check(wizard, wizard.do("solve"))).result["passed"] is True


def test_a_warning_that_was_accepted_stays_on_every_result(wizard, pna):
    wizard.calibrate(pna, "one-port", "85033e")
    assert not any("despite" in warning for warning in wizard.measure().warnings)
    wizard.start(pna, "one-port", "85033e")
    wizard.do("steps/short-1", connect="open-1")
    wizard.do("steps/open-1", connect="short-1")
    wizard.do("steps/load-1")
    wizard.do("solve", accept_warnings=True)
    wizard.post("use")
    carried = [warning for warning in wizard.measure().warnings if "solved despite a warning" in warning]
    assert any("looks like an open" in warning for warning in carried)


def test_a_standard_left_on_for_the_next_step_is_noticed_with_no_earlier_calibration(wizard, pna):
    wizard.start(pna, "solt", "ideal")
    wizard.do("steps/open-2")
    assert "read alike" in warned(wizard.do("steps/short-2", connect="open-2"))["short-2"]
    assert warned(wizard.do("steps/short-2")) == {}
    assert warned(wizard.do("steps/thru", connect="load-1")).keys() == {"thru"}


def test_an_open_given_as_a_short_like_trl_reflect_is_noticed(wizard, pna, kit):
    wizard.calibrate(pna, "one-port", kit)
    wizard.start(pna, "trl", kit, thru="Thru", reflect="Open", reflect_like="short")
    assert "looks like an open" in warned(wizard.do("steps/reflect-short-1"))["reflect-short-1"]


def test_a_reflectometers_short_at_the_wrong_offset_is_noticed(wizard):
    bench = simulated("three-probe", points=3)
    wizard.calibrate(bench, "three-probe")
    wizard.start(bench, "three-probe")
    assert warned(wizard.do("steps/short-1")) == {}
    assert "this is not “Short at" in warned(wizard.do("steps/short-2", connect="short-3"))["short-2"]


def test_an_8_term_method_without_switch_terms_carries_its_warning_to_results(wizard, kit):
    pna = simulated("pna", device="attenuator")
    Instrument.objects.update(identity=pna.identity | {"switch_terms": False})
    session = wizard.calibrate(pna, "solr", kit)
    assert "cannot measure switch terms" in session["cautions"][0]
    assert any("switch terms" in warning for warning in wizard.measure().warnings)


def test_the_stored_calibration_keeps_the_raw_sweeps_and_recalls_its_own_sweep(wizard, pna):
    sweep = {"start_hz": 2e9, "stop_hz": 3e9, "points": 11, "averages": 2}
    session = wizard.calibrate(pna, "solt", "85033e", sweep=sweep, name="Two to three")
    stored = current.calibration_of(pna)
    assert (stored.pk, stored.name, stored.averages) == (session["calibration"], "Two to three", 2)
    pna.refresh_from_db()
    assert (pna.settings["start_hz"], pna.settings["points"]) == (2e9, 11)
    raw = CalibrationSession.objects.get().readings.values_list("sweep", flat=True)
    assert set(stored.readings.values_list("measured", flat=True)) == set(raw)
    assert [one.standard.name for one in stored.readings.all()] == [*["Short", "Open", "Load"] * 2, "Thru"]
    assert recipe_of(stored).solve().to_bytes() == terms_of(stored).to_bytes()
    thru = formats.parse(wizard.client.get(f"{wizard.path}/steps/thru/sweep").content, "thru.s2p")
    assert np.array_equal(thru.s, stored.readings.last().measured.network().s)
    assert "was finished" in refusal(wizard.post("steps/thru"), 409)


def test_a_built_in_kit_is_stored_once_on_first_use(wizard, pna):
    assert wizard.start(pna, "solt", "ideal")["kit"] == wizard.start(pna, "lrm", "ideal")["kit"]
    assert CalKit.objects.get().name == "Ideal"


def test_a_session_holds_the_lease_until_it_is_abandoned(wizard, pna, api, colleague, viewer):
    wizard.start(pna, "solt", "ideal")
    other, begin = api(colleague), f"/instruments/{pna.pk}/calibration-sessions"
    assert "controlled by operator" in refusal(
        other.send("post", begin, {"method": "solt", "kit": "ideal"}), 409
    )
    refusal(other.send("post", f"{wizard.path}/steps/thru"), 403)
    refusal(other.delete(wizard.path), 403)
    assert api(viewer).get(begin).json()["count"] == 1

    assert wizard.post("steps/thru").status_code == 202
    assert "has not ended" in refusal(wizard.post("steps/short-1"), 409)
    assert wizard.client.delete(wizard.path).json()["state"] == "abandoned"
    assert pna.jobs.get().state == "cancelled"
    assert control.current(Instrument.objects.get()) is None
    assert api(viewer).get(begin).json()["count"] == 0


def test_readings_of_one_unit_are_never_mixed_with_those_of_its_replacement(wizard, pna):
    wizard.start(pna, "one-port", "ideal")
    wizard.do("steps/load-1")
    hardware.replace(pna, None, "found another unit")
    assert "another unit" in refusal(wizard.post("steps/short-1"), 409)
    assert wizard.client.delete(wizard.path).json()["state"] == "abandoned"


def test_nothing_is_solved_or_used_before_its_time(wizard, pna):
    wizard.start(pna, "one-port", "ideal")
    wizard.do("steps/load-1")
    assert "“Short, port 1” and “Open, port 1” first" in refusal(wizard.post("solve"), 400)
    assert "no calibration to use" in refusal(wizard.post("use"), 400)
    assert "short-1, open-1, load-1" in refusal(wizard.post("steps/thru"), 400)


@pytest.mark.parametrize(
    ("method", "choices", "status", "words"),
    [
        ("solt", {}, 400, "Choose the thru"),
        ("solt", {"thru": "Nothing"}, 400, "has no standard “Nothing”"),
        ("solt", {"thru": "Thru", "eps_eff": 2}, 400, "no use for eps_eff"),
        ("solt", {"thru": "Thru", "sweep": {"stop_hz": 20e9}}, 400, "“Demo precision kit” does not cover"),
        ("trl", {"thru": "Thru", "line_impedance": -5}, 400, "line_impedance"),
        ("trl", {"thru": "Thru", "waveguide_width": 1e-5}, 400, "No line is"),
        ("three-probe", {}, 400, "It is for reflectometers"),
        ("sotl", {}, 400, "Did you mean “solt”"),
        ("solt", {"thru": ["Thru"]}, 422, "thru"),
    ],
)
def test_a_plan_that_cannot_be_made_is_refused_and_takes_nothing(
    wizard, pna, kit, method, choices, status, words
):
    assert words in str(refusal(wizard.begin(pna, method, kit, **choices), status))
    assert not CalibrationSession.objects.exists()
    assert control.current(Instrument.objects.get()) is None


def test_the_offers_name_the_choices_of_each_method(api, operator, pna, kit):
    path = f"/instruments/{pna.pk}/calibration-methods"
    offers = api(operator).send("post", path, {"kit": kit.pk}).json()["items"]
    assert (offers[0]["method"], offers[0]["recommended"]) == ("multiline-trl", True)
    assert offers[0]["choices"]["lines"] == ["15 mm line", "60 mm line", "250 mm line"]


def test_at_a_real_bench_one_path_asks_the_operator_to_turn_the_device_round(wizard, operator, monkeypatch):
    """The emulator stands in for hardware: labweb has only its address, and this test does the connecting."""
    with simulate("nanovna-v2") as running:
        bench, asked = running.bench, []
        sweep = {"start_hz": 15e6, "stop_hz": 3e9, "points": 21}
        real = Instrument.objects.create(
            name="Real", driver=running.driver, address=running.address, settings=sweep
        )
        assert "Test its connection" in refusal(wizard.begin(real, "one-path", "ideal"), 409)
        instruments.test_connection(real, operator)
        wizard.run_jobs()
        session = wizard.start(real, "one-path", "ideal")
        assert "by hand" in refusal(wizard.post("measure-remaining"), 400)
        for step in session["steps"]:
            bench.connect(step["key"].split("-")[0])
            wizard.do(f"steps/{step['key']}")
        session = wizard.do("solve")
        wizard.post("use")
        assert "reference file" in refusal(check(wizard, session), 400)

        def turn_round(job, instruction):
            asked.append(instruction)
            bench.connect("beatty", reversed=True)

        monkeypatch.setattr(RunningJob, "ask", turn_round)
        bench.connect("beatty")
        network = wizard.measure()
    assert len(asked) == 1 and "Turn the device round" in asked[0]
    assert np.abs(network.s - hidden("nanovna-v2", "beatty", network.frequency_hz)).max() < 0.003


def test_only_a_standard_that_the_solve_did_not_use_can_check_it(wizard, pna, kit):
    session = wizard.calibrate(pna, "one-path", kit, thru="Thru", extras=["Beatty line"])
    assert "left unused" in refusal(check(wizard, session, standard="Beatty line"), 400)
    assert "port 2" in refusal(check(wizard, session, standard="25 Ω mismatch", port=2), 400)
    for standard in ("10 dB attenuator", "25 Ω mismatch"):
        job = wizard.finish(check(wizard, session, standard=standard, limit=0.002))
        assert job.result["passed"] is True, job.result


def test_a_check_against_an_uploaded_reference_passes_only_for_the_right_device(wizard):
    session = wizard.calibrate(simulated("pna", device="attenuator"), "solt", "ideal")
    grid = np.linspace(10e6, 6e9, 600)

    def against(content, name="reference.s2p"):
        path = f"/calibrations/{session['calibration']}/check-against-file"
        return wizard.client.post(path, {"file": SimpleUploadedFile(name, content), "limit": 0.003})

    for device, passes in (("attenuator", True), ("beatty", False)):
        content = formats.render(Network(grid, hidden("pna", device, grid)), "touchstone")
        assert wizard.finish(against(content)).result["passed"] is passes
    assert "for this band" in refusal(against(b"# GHz S RI R 50\n20 0 1\n21 0 1\n", "far.s1p"), 400)
    assert "reference.s2p" in refusal(against(b"not a network"), 400)
