"""The demo's benches, the picture and the displacement."""

import numpy as np
import pytest
from django.urls import reverse
from django.utils import timezone

from calibration.reflectometers.guide import Guide
from calibration.services import current
from calibration.services.corrector import Corrector
from calibration.services.results import result_of
from calibration.services.terms import terms_of
from calibration.uncertainty.device import NEAR_MATCH, PISTON_NEAR_MATCH
from measurements import formats
from measurements.errors import LabError
from measurements.services.runs import Labels
from workers import frames, simulator
from workers.live.streams import picture
from workers.live.sweep import LiveSweep
from workers.services import sweeps, typed_readings


def hidden(instrument, frequency_hz):
    with simulator.simulate(instrument.simulation) as running:
        running.bench.connect(instrument.connected_device)
        return running.bench.truth(frequency_hz)[:, 0, 0]


def saved(instrument, operator, run_jobs):
    sweeps.measure(instrument, operator, Labels())
    return result_of(run_jobs().run)


@pytest.mark.parametrize(("bench", "largest_u"), [("three_probe", 0.001), ("multistate", 0.01)])
def test_a_demo_run_holds_the_hidden_device_within_its_uncertainty(
    request, bench, largest_u, operator, run_jobs
):
    instrument = request.getfixturevalue(bench)
    result = saved(instrument, operator, run_jobs)
    error = result.data.s[:, 0, 0] - hidden(instrument, result.data.frequency_hz)
    u = np.concatenate([result.uncertainty.u_re, result.uncertainty.u_im])[:, 0, 0]
    # A piston's errors are shared by a whole sweep, so one sweep says little of the coverage.
    assert np.sqrt(np.mean((np.concatenate([error.real, error.imag]) / u) ** 2)) < 3
    assert np.median(u) < largest_u
    near_a_match = bench == "multistate" and np.abs(result.data.s).min() < NEAR_MATCH
    assert result.uncertainty.not_included == ((PISTON_NEAR_MATCH,) if near_a_match else ())


def test_a_piston_result_near_a_match_says_what_its_uncertainty_leaves_out(multistate, operator, run_jobs):
    for device, left_out in (("load", (PISTON_NEAR_MATCH,)), ("short", ())):
        multistate.connected_device = device
        multistate.save()
        assert saved(multistate, operator, run_jobs).uncertainty.not_included == left_out


def test_the_circles_pass_through_the_result_live_and_in_the_archive(
    multistate, operator, viewer, browse, api, run_jobs
):
    result = saved(multistate, operator, run_jobs)
    run, x = result.run, 33.52e9
    archived = browse(viewer).get(reverse("run-picture", args=[run.pk]), {"x": x}).json()
    gamma = complex(*archived["gamma"])
    assert (archived["frequency_hz"], gamma) == (33.5e9, pytest.approx(result.data.s[5, 0, 0]))
    misses = [abs(abs(gamma - complex(*one["centre"])) - one["radius"]) for one in archived["circles"]]
    assert len(misses) == 4
    assert max(misses) < 0.06
    assert api(viewer).get(f"/runs/{run.pk}/picture", {"x": x}).json() == archived

    corrector = Corrector(current.calibration_of(multistate), multistate)
    sweep = LiveSweep(multistate, run.sweep.load(), {"averages": 1}, timezone.now(), 0.1, corrector)
    assert frames.decode(picture.render(sweep, {"x": x})).header["picture"] == archived
    for nonsense in ("high", float("nan"), [1], 10**400):
        with pytest.raises(LabError, match="must be a number"):
            picture.render(sweep, {"x": nonsense})
    assert "data-picture" in browse(viewer).get(run.get_absolute_url()).text
    raw = api(viewer).get(f"/runs/{run.pk}/picture", {"sweep": run.sweep_id})
    assert "needs a calibration" in raw.json()["detail"]


def test_a_time_series_is_a_run_with_a_standing_wave_at_each_moment(three_probe, operator, browse, run_jobs):
    client, asked = (
        browse(operator),
        {"frequency": "10.02 GHz", "readings": 5, "interval": "1 ms", "name": "Still"},
    )
    client.post(reverse("record-series", args=[three_probe.pk]), asked)
    run = run_jobs().run
    series = result_of(run).data
    assert (run.name, series.frequency_hz, len(series.time_s)) == ("Still", 10.02e9, 5)
    assert series.gamma == pytest.approx(np.full(5, hidden(three_probe, np.array([10.02e9]))[0]), abs=0.005)
    assert frames.decode(client.get(reverse("run-frame", args=[run.pk])).content).uncertainty.u_re.all()
    found = client.get(reverse("run-picture", args=[run.pk]), {"x": series.time_s[3]}).json()
    wave = found["wave"]
    assert complex(*found["gamma"]) == pytest.approx(series.gamma[3])
    on_the_curve = np.interp(wave["probe_distance"], wave["distance"], wave["power"])
    assert wave["probe_power"] == pytest.approx(on_the_curve, abs=0.002)


def test_a_known_movement_is_recovered_plotted_and_exported(three_probe, operator, browse, api, run_jobs):
    calibration, guide = current.calibration_of(three_probe), Guide(0.02286)
    moved = 0.05 * np.linspace(0, 1, 40) ** 2  # More than a wavelength.
    model = terms_of(calibration).on_grid(np.array([10e9])).model
    powers = model.embed(0.5 * guide.short(10e9, moved)[:, None, None])
    rows = np.column_stack([np.full(40, 10e9), np.arange(40) / 10, powers])
    table = formats.render_csv(["frequency_hz", "time_s", "p1", "p2", "p3"], rows).decode()
    typed_readings.save_run(calibration.pk, table, None, Labels(), operator)
    run, client = run_jobs().run, browse(operator)

    assert api(operator).get(f"/runs/{run.pk}/displacement").json()["displacement_m"] == pytest.approx(
        moved, abs=1e-9
    )
    assert "50 mm" in client.get(reverse("run-displacement", args=[run.pk])).text
    file = client.get(reverse("run-displacement-file", args=[run.pk]), {"medium": "free"}).text
    assert "Simulated" in file
    in_air = 0.05 * Guide().wavelength(10e9) / guide.wavelength(10e9)
    assert float(file.split(",")[-1]) == pytest.approx(in_air)
    assert api(operator).get(f"/runs/{run.pk}/displacement.csv", {"free_space": True}).text == file
