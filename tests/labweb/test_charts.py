import json
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
from django.utils import timezone

from labweb.charts import MAX_LINE_POINTS, Axis, Chart, sparkline
from measurements.network import Flag


def test_a_long_line_keeps_its_ends_its_notch_and_its_bands_widest_point():
    x = np.arange(100_003.0)
    y, high = np.sin(x), np.full(x.size, 2.0)
    y[70_001], y[5], high[123] = -60, -np.inf, 9
    (line,) = Chart().line("S21", x, y, band=(y - 1, high)).spec()["series"]
    assert len(line["x"]) <= MAX_LINE_POINTS + 2
    assert (line["x"][0], line["x"][-1]) == (0, 100_002)
    assert line["x"][line["y"].index(-60)] == 70_001
    assert line["x"][line["high"].index(9)] == 123


def test_what_is_not_finite_is_a_gap_in_strict_json():
    chart = Chart().line("a", np.arange(3), [1, np.nan, -np.inf]).bars("b", ["x"], np.array([np.inf]))
    spec = json.loads(json.dumps(chart.mark("Deep", x=1.0, y=-np.inf).spec(), allow_nan=False))
    assert [series["y"] for series in spec["series"]] == [[1, None, None], [None]]
    assert "marks" not in spec


def test_dates_are_in_the_readers_time_zone():
    with timezone.override("Asia/Tokyo"):
        chart = Chart(Axis(scale="date")).line("Drift", [datetime(2026, 1, 1, tzinfo=UTC)], [0.1])
    assert chart.spec()["series"][0]["x"] == ["2026-01-01T09:00:00"]


def test_flags_become_spans():
    spec = Chart().flags([Flag("Noise", np.array([0, 1, 1, 0], bool))], np.arange(4.0)).spec()
    assert spec["spans"] == [{"start": 1, "stop": 2, "label": "Noise", "tone": "warn"}]


def test_a_sparkline_is_small_and_shows_a_notch_where_it_is():
    y = np.zeros(100_001)
    y[25_000] = -40
    markup = sparkline(y, "S21", label='A "<notch>"')
    svg = ElementTree.fromstring(markup)
    points = np.array([point.split(",") for point in svg[0].get("points").split()], dtype=float)
    assert points[points[:, 1].argmax()].tolist() == [30, 31]
    assert svg.get("aria-label") == 'A "<notch>"'
    assert len(markup) < 1600


def test_a_sparkline_of_nothing_is_empty_and_of_a_constant_is_level():
    assert sparkline([]) == sparkline([np.nan, -np.inf]) == ""
    assert 'points="0,16.0 120,16.0"' in sparkline([3, 3])
