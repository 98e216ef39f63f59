import numpy as np
import pytest

from calibration.services import current
from calibration.services.results import result_of
from measurements.analysis import ANALYSES
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.readings import PowerSweep
from workers import simulator
from workers.services import power_sweeps, sweeps

WANTED = {"frequency_hz": "2.4 GHz", "start_dbm": "-20", "stop_dbm": "10 dBm", "points": 61, "serial": "G-1"}


def test_a_power_sweep_is_corrected_and_finds_the_amplifiers_true_compression(
    analyser, operator, browse, run_jobs
):
    sweeps.connect_device(analyser, operator, "amplifier")
    client = browse(operator)
    assert client.post(f"/instruments/{analyser.pk}/power-sweep/", WANTED).status_code == 200
    job = run_jobs()
    assert "1 dB compression at" in job.result["message"]
    with simulator.simulate("pna") as running:
        running.bench.connect("amplifier")
        gain_db = 20 * np.log10(abs(running.bench.truth(np.array([2.4e9]))[0, 1, 0]))
    # Rapp's model, saturating at 19 dBm, is 1 dB down where (P / Psat)² = 10^0.2 − 1.
    output_dbm = 19 + 5 * np.log10(10**0.2 - 1) - 1
    findings, result = job.run.analyses.get().findings(), result_of(job.run)
    assert findings["gain_db"].value == pytest.approx(gain_db, abs=0.05)
    assert findings["output_p1db_dbm"].value == pytest.approx(output_dbm, abs=0.1)
    assert (result.state, job.run.serial, result.data.warnings) == ("corrected", "G-1", ())
    assert "power_dbm" not in job.run.sweep.settings
    for path in ("", "frame/", "download/csv/"):
        assert client.get(f"{job.run.get_absolute_url()}{path}").status_code == 200


def test_a_sweep_that_stops_short_or_has_no_calibration_is_kept_and_says_so(
    analyser, operator, api, run_jobs
):
    sweeps.connect_device(analyser, operator, "amplifier")
    current.use(analyser, None, operator)
    assert api(operator).send("post", f"/instruments/{analyser.pk}/power-sweep").status_code == 202
    job = run_jobs()
    assert job.result["message"].startswith("Saved raw, without correction. It has no compression point.")
    assert job.run.sweep.load().power_dbm.max() == analyser.settings["power_dbm"]


def test_the_power_cap_holds_when_asked_and_again_when_the_job_runs(analyser, operator, api, run_jobs):
    url, client = f"/instruments/{analyser.pk}/power-sweep", api(operator)
    client.send("post", url, {"stop_dbm": 5})
    Instrument.objects.update(power_cap_dbm=-10)
    assert run_jobs().state == "failed"
    assert "stop power must be at most -10 dBm" in client.send("post", url, {"stop_dbm": 5}).json()["detail"]
    assert power_sweeps.usual_settings(Instrument.objects.get())["stop_dbm"] == -10


def test_only_whoever_may_control_an_able_analyser_sweeps_its_power(
    analyser, operator, colleague, viewer, api
):
    url = f"/instruments/{analyser.pk}/power-sweep"
    sweeps.connect_device(analyser, operator, "amplifier")
    assert [api(person).send("post", url).status_code for person in (viewer, colleague)] == [403, 409]
    for odd in ({"points": 10**400}, {"frequency_hz": -1}, {"start_dbm": 0, "stop_dbm": -1}):
        assert api(operator).send("post", url, odd).status_code == 400
    Instrument.objects.update(identity=analyser.identity | {"power_sweep": False})
    assert "cannot sweep its power" in api(operator).send("post", url).json()["detail"]
    assert not Job.objects.filter(kind="power_sweep").exists()


@pytest.mark.parametrize("seed", range(5))
def test_noise_alone_gives_no_compression_point(seed):
    s = np.random.default_rng(seed).standard_normal((51, 2, 2, 2)) @ [1e-4, 1e-4j]
    figure = ANALYSES["amplifier"].run(PowerSweep(np.linspace(-25, -5, 51), s, 1e9))["input_p1db_dbm"]
    assert figure.value is None
    assert "too noisy" in figure.note
