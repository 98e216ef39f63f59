import pytest

from measurements.analysis.findings import Figure


@pytest.mark.parametrize(
    ("value", "uncertainty", "unit", "text"),
    [
        (0.77426, 0.00151, "dB", "0.7743 dB ± 0.003 dB (k = 2)"),
        (2.2416664e9, 15.2e3, "Hz", "2.241666 GHz ± 30 kHz (k = 2)"),
        (436.10437e6, 3.2e6, "Hz", "436.1 MHz ± 6.4 MHz (k = 2)"),
        (1.5e-9, 27e-15, "s", "1.500000 ns ± 54 fs (k = 2)"),
        (0.23993, 0.0061, "m", "240 mm ± 12 mm (k = 2)"),
        (876.5, 120.0, "Ω", "880 Ω ± 240 Ω (k = 2)"),
        (-0.0001, 0.26, "°", "0.00° ± 0.52° (k = 2)"),
        (54.0521, None, "dB", "54.052 dB"),
        (54.0521, 0.0, "dB", "54.052 dB"),
    ],
)
def test_a_figure_has_the_digits_that_its_uncertainty_supports(value, uncertainty, unit, text):
    assert Figure("key", "Label", value, unit, uncertainty).text == text
