"""The design aids and the sliding-short scan."""

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from calibration.planning import Choices
from calibration.reflectometers.sliding_short import analyse_scan
from calibration.services import current
from workers.services import wizard
from workers.simulator.reflectometers.junctions import WR90, ProbeLine

LINE = ProbeLine()  # Its probes are 4.1 and 3.2 mm apart, and its source reflects 0.058.
POSITIONS = np.linspace(0, 0.04, 41)
POWERS, LOAD = LINE.powers(10e9, WR90.short(10e9, POSITIONS)), LINE.powers(10e9, 0)


def scan(unit="linear", **changes):
    written = (lambda powers: 10 * np.log10(powers)) if unit == "dBm" else np.asarray
    rows = (",".join(map(str, row)) for row in np.column_stack([POSITIONS * 1e3, written(POWERS)]))
    table, load = "\n".join(["position_mm,p1,p2,p3", *rows]), "; ".join(map(str, written(LOAD)))
    return {
        "frequency": "10 GHz",
        "waveguide_width": "22.86 mm",
        "unit": unit,
        "load": load,
        "table": table,
    } | changes


def test_the_fit_is_not_misled_by_a_source_that_reflects_and_its_uncertainty_is_its_scatter():
    rng = np.random.default_rng(0)
    noisy = (POWERS + 0.01 * LOAD * rng.standard_normal(POWERS.shape) for _ in range(200))
    scans = [analyse_scan(POSITIONS, powers, LOAD, 10e9, WR90) for powers in noisy]
    found, stated = np.array([[(gap.by_fit, gap.uncertainty) for gap in one.spacings] for one in scans]).T
    assert found.mean(axis=1) == pytest.approx([0.0041, 0.0032], abs=2e-6)
    assert found.std(axis=1) == pytest.approx(stated.mean(axis=1), rel=0.2)
    assert scans[0].source_match == pytest.approx(abs(LINE.source_match), abs=0.003)


@pytest.mark.parametrize("unit", ["linear", "dBm"])
def test_a_typed_or_uploaded_scan_gives_the_true_spacings(unit, viewer, operator, browse):
    typed = scan(unit)
    file = SimpleUploadedFile("scan.csv", typed["table"].encode("utf-16"))
    pages = (
        browse(viewer).get(reverse("sliding-short"), typed),
        browse(operator).post(reverse("sliding-short"), typed | {"table": "", "file": file}),
    )
    for page in pages:
        assert "4.1000 ± 0.0001 mm" in page.text
        assert "3.2000 ± 0.0001 mm" in page.text


def test_the_api_analyses_a_scan(viewer, operator, api):
    asked = {
        "frequency_hz": 10e9,
        "waveguide_width": 0.02286,
        "table": scan()["table"],
        "load": LOAD.tolist(),
    }
    found = api(viewer).get("/reflectometers/scan", asked).json()
    assert [one["by_fit"] for one in found["spacings"]] == pytest.approx([0.0041, 0.0032])
    direct = analyse_scan(POSITIONS, POWERS, LOAD, 10e9, WR90).spacings
    assert [one["by_extremes"] for one in found["spacings"]] == pytest.approx(
        [one.by_extremes for one in direct]
    )
    assert api(operator).send("post", "/reflectometers/scan", asked).json() == found


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"frequency": "5 GHz"}, "not above the cut-off"),
        ({"load": "1; 0; 1"}, "p2 is not above zero"),
        ({"load": "1e-300; 1; 1"}, "p1 is far above"),
        ({"load": "1; 1"}, "every probe"),
        ({"table": ""}, "There is no scan"),
        ({"table": "x,p1,p2,p3\n1,1,1,1"}, "position_mm or position_m"),
        ({"table": "position_mm,p1_dbm,p2_dbm,p3_dbm\n1,1,1,1"}, "not all linear"),
        ({"table": scan("dBm")["table"]}, "p1 is negative"),
    ],
)
def test_a_bad_scan_is_refused_by_name(viewer, browse, changes, said):
    response = browse(viewer).get(reverse("sliding-short"), scan(**changes))
    assert (response.status_code, said in response.text) == (400, True)


def test_a_calibration_shows_the_scan_that_the_wizard_took(three_probe, operator, browse, api, run_jobs):
    client, without = api(operator), current.calibration_of(three_probe)
    assert client.get(f"/calibrations/{without.pk}/scan").status_code == 404
    assert not browse(operator).get(reverse("calibration-scan", args=[without.pk])).text.strip()
    session = wizard.start(
        three_probe, operator, "three-probe", None, Choices(scan=True, no_shorts=True), {"points": 3}
    )
    for action in ("measure-remaining", "solve"):
        client.send("post", f"/calibration-sessions/{session.pk}/{action}")
        job = run_jobs()
    calibration = job.result["calibration"]
    spacings = client.get(f"/calibrations/{calibration}/scan").json()["spacings"]
    assert [one["by_fit"] for one in spacings] == pytest.approx([0.0041, 0.0032], rel=0.03)
    assert "scan-chart" in browse(operator).get(reverse("calibration-scan", args=[calibration])).text


def test_the_probe_spacing_is_an_eighth_of_the_shortest_guide_wavelength(viewer, browse, api):
    spacing = 299_792_458 / np.sqrt(12.4e9**2 - (299_792_458 / 0.04572) ** 2) / 8
    assert f"{spacing * 1e3:.4g} mm" in browse(viewer).get(reverse("design-probes")).text
    band = {"start_hz": 8.2e9, "stop_hz": 12.4e9, "waveguide_width": 0.02286}
    assert api(viewer).get("/reflectometers/probe-design", band).json()["spacings"] == pytest.approx(
        [spacing] * 2
    )
    blind = api(viewer).get("/reflectometers/probe-design", band | {"spacings": [4 * spacing] * 2}).json()
    assert "error grows" in blind["warnings"][0]


def test_a_hundredth_of_a_millimetre_costs_0_002_at_5_ghz(viewer, browse, api):
    asked = {"start": "4 GHz", "stop": "5 GHz", "method": "multistate", "states": 4, "tolerance": "0.01 mm"}
    assert ">0.0021<" in browse(viewer).get(reverse("design-multistate"), asked).text
    asked = {"start_hz": 4e9, "stop_hz": 5e9, "method": "multistate-piston", "states": 5, "tolerance": 1e-5}
    design = api(viewer).get("/reflectometers/multistate-design", asked).json()
    assert (len(design["positions"]), len(design["offsets"]), round(design["piston_error"][-1], 3)) == (
        5,
        4,
        0.002,
    )


@pytest.mark.parametrize(
    ("changes", "said"), [({"start": "5 GHz"}, "cut-off"), ({"stop": "7 GHz"}, "Swap them")]
)
def test_a_bad_band_is_refused_by_name(viewer, browse, changes, said):
    band = {"start": "8 GHz", "stop": "12 GHz", "waveguide_width": "22.86 mm"} | changes
    response = browse(viewer).get(reverse("design-probes"), band)
    assert (response.status_code, said in response.text) == (400, True)
