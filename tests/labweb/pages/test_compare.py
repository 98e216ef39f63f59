import numpy as np
import pytest

from calibration.services import comparing
from measurements import traces
from measurements.analysis.findings import Figure
from measurements.network import Network
from measurements.services import figures
from measurements.services.runs import Labels
from tests.labweb.archive.samples import add_run, network
from workers.services import sweeps


def line(loss_db, start_hz=1e9, stop_hz=3e9, points=21, delay_s=1e-10, **more):
    frequency_hz = np.linspace(start_hz, stop_hz, points)
    s21 = 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * frequency_hz * delay_s)
    return Network(frequency_hz, s21[:, None, None] * np.array([[0.1, 1], [1, 0.1]]), **more)


def query(runs):
    return "&".join(f"run={run.pk}" for run in runs)


def test_fifty_long_traces_are_thinned_without_losing_a_notch(viewer, api):
    notched = line(1, points=20_001)
    notched.s[12_345, 1, 0] = 1e-4
    runs = [add_run(viewer, data=notched), *(add_run(viewer, data=line(n)) for n in range(49))]
    lines = api(viewer).get(f"/compare/overlay?{query(runs)}").json()["lines"]
    assert len(lines) == 50
    assert len(lines[0]["x"]) < 1300
    assert min(lines[0]["y"]) == pytest.approx(-80)


def test_a_fifty_first_run_is_refused(viewer, browse):
    assert "At most 50" in browse(viewer).get(f"/compare/?{'&'.join(f'run={n}' for n in range(1, 52))}").text


def test_a_run_that_cannot_be_drawn_is_named_and_unlike_runs_are_warned_of(viewer):
    runs = [
        add_run(viewer, data=line(1), data_state="corrected"),
        add_run(viewer, data=line(2, z0=np.array(75.0)), data_state="raw"),
        add_run(viewer, data=network(ports=1)),
    ]
    found = comparing.overlay(runs, "S21", "db")
    assert "has no S21" in found.left_out[runs[2].pk]
    assert "not all corrected" in " ".join(found.warnings)
    assert "reference impedances" in " ".join(found.warnings)


def test_a_difference_across_grids_stays_within_the_references_band(viewer):
    wide, reference = add_run(viewer, data=line(3, 0.5e9, 4e9, 36)), add_run(viewer, data=line(1, points=14))
    (found,) = comparing.differences([wide], reference, "S21", "db").lines
    assert (found.trace.x[0], found.trace.x[-1]) == (1e9, 3e9)
    assert found.trace.y == pytest.approx(-2, abs=1e-6)
    assert found.expanded is None


def test_a_shared_calibration_narrows_the_band_and_the_band_still_holds_zero(
    analyser, operator, viewer, api, run_jobs
):
    def measured():
        sweeps.measure(analyser, operator, Labels())
        return run_jobs().run

    first, second = measured(), measured()
    independent = comparing.differences([second], first, "S11", "db")
    assert independent.correlated_later
    body = {"runs": [second.pk], "reference": first.pk, "parameter": "S11"}
    assert api(viewer).send("post", "/compare/differences", body).status_code == 202
    (narrow,) = run_jobs().result["comparison"]["lines"]
    assert np.median(narrow["expanded"]) < 0.8 * np.median(independent.lines[0].expanded)
    assert np.mean(np.abs(narrow["y"]) < narrow["expanded"]) > 0.85


def test_mean_and_spread_are_those_of_the_batch(viewer, api):
    runs = [
        add_run(viewer, data=line(loss, points=11 + loss, stop_hz=3e9 + loss * 1e8)) for loss in (1, 2, 6)
    ]
    batch = api(viewer).get(f"/compare/spread?{query(runs)}").json()
    assert max(batch["x"]) <= 3.1e9
    assert batch["mean"] == pytest.approx([-3] * len(batch["x"]))
    assert batch["deviation"] == pytest.approx([7**0.5] * len(batch["x"]))


def test_phases_either_side_of_180_degrees_are_close():
    pair = [
        traces.trace(Network([1e9], [np.exp(1j * np.radians(angle))]), "S11", "phase")
        for angle in (179, -179)
    ]
    batch = traces.spread(pair)
    assert (abs(batch.mean[0]), batch.deviation[0]) == pytest.approx((180, 2**0.5))


def test_group_delay_is_the_lines_delay():
    assert traces.trace(line(1, delay_s=1.5e-9), "S21", "delay").y == pytest.approx(1.5e-9, rel=1e-9, abs=0)


def test_a_trend_by_serial_number_counts_as_people_do(viewer, api, browse):
    runs = [add_run(viewer, serial=serial) for serial in ("F-10", "F-9", "F-100")]
    for value, run in enumerate(runs):
        figures.record(run, "test", [Figure("insertion_loss_db", "Insertion loss", float(value), "dB")])
    trend = api(viewer).get(f"/compare/trend?{query(runs)}&figure=insertion_loss_db&by=serial").json()
    assert [point["value"] for point in trend["items"]] == [1, 0, 2]
    assert (
        "Mean 1 dB, standard deviation 1 dB" in browse(viewer).get(f"/compare/?{query(runs)}&view=trend").text
    )


@pytest.mark.parametrize("view", ["overlay", "difference", "spread", "trend"])
@pytest.mark.parametrize("count", [0, 1, 2])
def test_each_view_draws_or_says_what_it_needs(viewer, browse, view, count):
    runs = [add_run(viewer, data=line(n)) for n in range(count)]
    page = browse(viewer).get(f"/compare/?{query(runs)}&view={view}&quantity=nonsense")
    can_draw = {"overlay": count > 0, "trend": False}.get(view, count > 1)
    assert (page.status_code, "chart" in page.context) == (200, can_draw)
