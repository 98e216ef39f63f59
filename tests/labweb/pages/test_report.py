import io

import numpy as np
import pytest
from pypdf import PdfReader

from calibration.services import analyses
from calibration.services.results import result_of
from labweb.reports import drawing
from measurements.analysis import ANALYSES
from measurements.network import Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, Waveform
from measurements.services.runs import Labels
from tests.labweb.archive.samples import add_run, network
from workers.services import sweeps

MARKUP = '#panic("x") $a_b$ *bold* <b>Ω µ Γ ż Ж</b> = @ref \\'
AXIS = np.linspace(1, 2, 5)


def text_of(response):
    assert response.headers["Content-Type"] == "application/pdf"
    return " ".join(
        " ".join(page.extract_text() for page in PdfReader(io.BytesIO(response.content)).pages).split()
    )


def test_a_report_has_figures_verdict_budget_and_provenance(analyser, operator, run_jobs, api):
    sweeps.measure(analyser, operator, Labels(name="Filter", serial="F-1"))
    result = result_of(run_jobs().run)
    limit = {
        "parameter": "S21",
        "quantity": "db",
        "kind": "min",
        "start_hz": 2.4e9,
        "stop_hz": 2.5e9,
        "value": 0,
    }
    examined = analyses.examine(
        result, "filter", {"mask": {"version": 1, "name": "Lossless", "limits": [limit]}}
    )
    analyses.save(result, examined, operator)
    text = text_of(api(operator).get(f"/runs/{result.run.pk}/report"))
    loss = examined.findings["insertion_loss_db"].text
    for wanted in (
        "SIMULATED",
        "FAIL",
        "F-1",
        loss,
        "S21 at 2.4",
        "Combined",
        "SOLT",
        result.run.sweep.values_id,
    ):
        assert wanted in text


def test_a_line_across_a_plot_keeps_its_label():
    x = np.linspace(-4, 4, 401)
    passed = 1 / (1 + 1j * x**3)
    s = np.moveaxis([[1 - passed, passed], [passed, 1 - passed]], -1, 0)
    plot = ANALYSES["filter"].run(Network(2e9 + 1e8 * x, s), {}).plots[0]
    labels = [mark.label for mark in plot.marks if mark.kind in ("horizontal", "vertical") and mark.label]
    assert labels and all(f"<!-- {label} -->" in drawing.finding(plot) for label in labels)


def test_markup_in_peoples_text_prints_as_it_was_typed(viewer, browse):
    run = add_run(viewer, MARKUP, notes=MARKUP, device=MARKUP)
    text = text_of(browse(viewer).get(f"/runs/{run.pk}/report/"))
    assert text.count('#panic("x")') == 3
    assert MARKUP in text
    assert "Nobody has said whether" in text
    assert "No uncertainty is stated" in text


@pytest.mark.parametrize(
    "data",
    [
        network(ports=5),
        Network([1e9], [0.5], has_phase=False),
        Network(AXIS * 1e9, np.zeros((5, 2, 2))),
        PowerReadings(AXIS * 1e9, np.ones((5, 3))),
        PowerSweep(AXIS, network(points=5).s, 1e9),
        ReflectionSeries(AXIS, network(points=5).s[:, 0, 0], 1e9),
        Waveform(AXIS * 1e-9, AXIS),
    ],
    ids=["five ports", "one point", "nothing measured", "powers", "power sweep", "series", "waveform"],
)
def test_every_kind_of_run_has_a_report(viewer, browse, data):
    run = add_run(viewer, "Any kind", data=data)
    assert "Any kind" in text_of(browse(viewer).get(f"/runs/{run.pk}/report/"))
