import numpy as np
import pytest

from measurements.errors import LabError
from measurements.units import format_hz, format_quantity, parse_quantity


@pytest.mark.parametrize(
    "typed",
    [
        "2.4G",
        "2400 MHz",
        "2,4 GHz",
        "2.4e9",
        " 2.4  ghz ",
        "2400m",
        "2400000 kHz",
        "+2.4E+09 Hz",
        "2.4\u00a0GHz",
    ],
)
def test_a_frequency_reads_the_same_however_it_is_typed(typed):
    assert parse_quantity(typed, "Hz") == 2.4e9


@pytest.mark.parametrize(
    ("typed", "unit", "value"),
    [
        ("80 ps", "s", 80e-12),
        ("−3 ns", "s", -3e-9),
        ("2 us", "s", 2e-6),
        ("2 µs", "s", 2e-6),
        ("15 mm", "m", 0.015),
        ("15 m", "m", 15),
        ("1.5 cm", "m", 0.015),
        ("1 kohm", "Ω", 1000),
        ("49.4 fF", "F", 49.4e-15),
        (",5", "", 0.5),
    ],
)
def test_prefixes_scale_exactly(typed, unit, value):
    assert parse_quantity(typed, unit) == value


@pytest.mark.parametrize(
    "typed", ["", "GHz", "nan", "inf", "1e999", "2.4 GHz GHz", "1.2.3", "2.4 ps", "1_000"]
)
def test_what_is_not_a_frequency_is_refused(typed):
    with pytest.raises(LabError):
        parse_quantity(typed, "Hz")


def test_a_comma_that_may_group_thousands_is_refused_with_both_readings():
    with pytest.raises(LabError, match=r"2400 or 2\.400"):
        parse_quantity("2,400 MHz", "Hz")


@pytest.mark.parametrize(
    ("value", "text"),
    [(2.4e9, "2.4 GHz"), (0, "0 Hz"), (-0.0, "0 Hz"), (999_999_999.9, "1 GHz"), (-1500, "-1.5 kHz")],
)
def test_frequencies_are_written_with_a_prefix(value, text):
    assert format_hz(value) == text


def test_what_is_written_reads_back():
    for value in 10 ** np.random.default_rng(1).uniform(-15, 14, 300):
        assert parse_quantity(format_quantity(value, "s", 12), "s") == pytest.approx(value, rel=1e-11, abs=0)
