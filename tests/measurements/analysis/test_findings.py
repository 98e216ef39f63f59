import pytest

from measurements.analysis.findings import Figure


@pytest.mark.parametrize(
    ("value", "uncertainty", "unit", "text"),
    [
        (0.77426, 0.00151, "dB", "0.7743 dB ± 0.0015 dB (k = 1)"),
        (2.2416664e9, 15.2e3, "Hz", "2.241666 GHz ± 15 kHz (k = 1)"),
        (436.10437e6, 3.2e6, "Hz", "436.1 MHz ± 3.2 MHz (k = 1)"),
        (1.5e-9, 27e-15, "s", "1.500000 ns ± 27 fs (k = 1)"),
        (0.23993, 0.0021, "m", "239.9 mm ± 2.1 mm (k = 1)"),
        (876.5, 120.0, "Ω", "880 Ω ± 120 Ω (k = 1)"),
        (-0.0001, 0.25, "°", "0.00° ± 0.25° (k = 1)"),
        (54.0521, None, "dB", "54.052 dB"),
        (54.0521, 0.0, "dB", "54.052 dB"),
    ],
)
def test_a_figure_has_the_digits_that_its_uncertainty_supports(value, uncertainty, unit, text):
    assert Figure("key", "Label", value, unit, uncertainty).text == text
