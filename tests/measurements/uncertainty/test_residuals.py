import numpy as np
import pytest

from measurements.uncertainty import ResidualTerms, UncertaintyError

UNCALIBRATED = ResidualTerms(0.03, 0.1, 0.1, 1.19, 1.023, 3e-5)
CALIBRATED = ResidualTerms(0.0032, 0.01, 0.01, 1.006, 1.009, 1e-5)
IN_DB = {
    "directivity": "50 dB",
    "source_match": "−40dB",
    "load_match": 0.01,
    "reflection_tracking": "±0,05 dB",
    "transmission_tracking": "-0.08 db",
    "crosstalk": "100 dB",
}


@pytest.mark.parametrize(
    ("terms", "expected"), [(UNCALIBRATED, [0.084, 0.166, 0.334]), (CALIBRATED, [0.005, 0.245, 0.255])]
)
def test_a_reflection_of_a_quarter_has_the_worked_bounds(terms, expected):
    s = np.array([[0.25j]])
    found = terms.bounds(s), terms.band(s).low, terms.band(s).high
    assert [round(value.item(), 3) for value in found] == expected


def test_two_port_bounds_follow_the_formulas_both_ways():
    (s11, s12), (s21, s22) = s = np.array([[0.2, 0.05], [3.0, 0.4]])
    terms = ResidualTerms(0.03, 0.1, 0.07, 0.98, 1.023, 3e-5)
    expected = [
        [0.03 + 0.02 * s11 + 0.07 * s12 * s21 + 0.1 * s11**2, 3e-5 + s12 * (0.023 + 0.1 * s22 + 0.07 * s11)],
        [3e-5 + s21 * (0.023 + 0.1 * s11 + 0.07 * s22), 0.03 + 0.02 * s22 + 0.07 * s12 * s21 + 0.1 * s22**2],
    ]
    assert terms.bounds(s * 1j) == pytest.approx(np.array(expected))


def test_terms_are_typed_in_db_of_either_sign():
    assert vars(ResidualTerms.parse(IN_DB)) == pytest.approx(vars(CALIBRATED), rel=0.012)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("directivity", "40"),
        ("crosstalk", -1e-5),
        ("load_match", ""),
        ("reflection_tracking", 0.006),
        ("gain", 1),
    ],
)
def test_a_term_that_cannot_be_meant_is_refused_by_name(name, typed):
    with pytest.raises(UncertaintyError, match=name.replace("_", " ")):
        ResidualTerms.parse(IN_DB | {name: typed})
