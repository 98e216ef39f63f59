import numpy as np
import pytest

from measurements import formats


def package(*arrays, points=2, variables="", axis="SEG_LIST_BEGIN\nSEG 1e9 2e9 2\nSEG_LIST_END\n"):
    names = "".join(f"DATA {name}\n" for name, _ in arrays)
    blocks = "".join(f"BEGIN\n{pair}\n{pair}\nEND\n" for _, pair in arrays)
    return f"CITIFILE A.01.00\nNAME X\nCONSTANT T 1\n{variables}VAR FREQ MAG {points}\n{names}{axis}{blocks}"


def parse(text):
    return formats.parse(text.encode(), "DD_DATA")


def test_a_plain_s_array_is_a_one_port_and_error_terms_are_skipped():
    network = parse(package(("E[1] RI", "9,9"), ("S MAGANGLE", "0.5, 90")).lower())
    np.testing.assert_allclose(network.s.ravel(), [0.5j, 0.5j], atol=1e-15)
    assert network.frequency_hz.tolist() == [1e9, 2e9]


def test_impedance_data_is_referred_to_portz():
    network = parse(package(("Z[1,1] RI", "25,0"), ("PortZ[1] RI", "75,0")))
    assert (network.s[0, 0, 0], network.z0[0]) == (pytest.approx(-0.5), 75)


def test_packages_that_hold_one_parameter_each_are_joined():
    network = parse(package(("S[1,1] RI", "1,0")) + package(("S[2,1] RI", "2,0")))
    assert network.s[0].tolist() == [[1, 0], [2, 0]]
    assert network.warnings == ("Zero at every point, so probably not measured: S12, S22.",)


def test_a_second_sweep_is_left_out_with_a_warning():
    network = parse(package(("S[1,1] RI", "1,0")) + package(("S[1,1] RI", "2,0")))
    assert (network.s[0, 0, 0], network.warnings) == (
        1,
        ("The file holds 2 packages. Number 2 was left out.",),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (package(("S RI", "1,0"), axis=""), "no frequencies"),
        (package(("S RI", "1,0"), points=3), "says 3 points, but 2"),
        (package(("S RI", "1,0"))[:-4], "cut short"),
        (package(("S RI", "1")), "incomplete"),
        (package(("S RI", "nan,0")), "NaN"),
        (package(("S DB", "-3")), "magnitudes only"),
        (package(("E[1] RI", "1,0")), "no DATA line"),
        (package(("Z[1,1] RI", "1,0"), ("Z[2,2] RI", "1,0")), "Z matrix is incomplete"),
        (
            package(
                ("S RI", "1,0"), variables="VAR BIAS MAG 2\n", axis="VAR_LIST_BEGIN\n1\n2\nVAR_LIST_END\n" * 2
            ),
            "sweeps “BIAS”",
        ),
    ],
)
def test_a_refusal_names_the_cause(text, message):
    with pytest.raises(formats.FormatError, match=message):
        parse(text)


def test_magnitudes_that_vary_under_angles_of_zero_have_no_phase():
    text = package(("S DBANGLE", "-3,0"), points=3, axis="SEG_LIST_BEGIN\nSEG 1e9 3e9 3\nSEG_LIST_END\n")
    with pytest.raises(formats.FormatError, match="magnitudes only"):
        parse(text.replace("\nBEGIN\n", "\nBEGIN\n-9,0\n"))
