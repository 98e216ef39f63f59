from dataclasses import replace

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from measurements import formats
from tests.measurements.formats.samples import random_network

CLEAN = "! 23 °C\n# MHz S RI R 75\n100.5 0.1 -0.2\n200 0.3 0.4\n"
HEAD_2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] {}\n[Number of Frequencies] 1\n"
ROW = " 0.1 0 0.2 0 0.3 0 0.4 0\n"


def parse(text, name="a.s1p", **options):
    return formats.parse(text.encode(), name, **options)


def row(matrix):
    return " ".join(f"{value.real!r} {value.imag!r}" for value in matrix.ravel().tolist())


@pytest.mark.parametrize("name", ["a.S1P", "a.txt"])
@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")
        ),
        *(
            text.encode()
            for text in (
                CLEAN.replace("\n", "\r"),
                CLEAN.replace("\n", "\r\r\n") + "\x1a",
                CLEAN.replace(".", ","),
                CLEAN.replace(".", ",").replace(" ", ";"),
                CLEAN.replace(" ", ",").replace("\n", ",,\n,,,\n"),
                CLEAN.replace("-", "−").replace("0.3 ", "3.0D-01\u00a0"),
                CLEAN.lower().replace("r 75", "r75"),
                "#\n# Antenna 3\n#\n" + CLEAN,
                "Antenna 3\n2025-03-03\n# measured twice\n" + CLEAN.replace("75\n", "75\nfreq re im\n"),
                "# MHz S RI R 75\n200 0.3 0.4\n100.5 0.1 -0.2\n200 0.3 0.4",
            )
        ),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(data, name):
    network = formats.parse(data, name)
    assert network.frequency_hz.tolist() == [100.5e6, 200e6]
    assert (network.s.ravel().tolist(), network.z0.tolist()) == ([0.1 - 0.2j, 0.3 + 0.4j], [75])


def test_gigahertz_become_whole_hertz():
    network = parse("# GHz S RI\n" + "".join(f"{step / 1000} 0 0\n" for step in range(1, 5000)))
    assert_array_equal(network.frequency_hz, np.arange(1, 5000) * 1e6)


@pytest.mark.parametrize("kind", "zyhg")
def test_other_parameters_give_the_same_s_normalised_or_not(kind):
    s = np.array([[[0.1 + 0.2j, 0.05j], [2 - 1j, -0.3]]])
    z = skrf.network.s2z(s, 75)
    h = skrf.network.z2h(z)[0]
    matrix = {"z": z[0], "y": np.linalg.inv(z[0]), "h": h, "g": np.linalg.inv(h)}[kind]
    scale = {"z": 1 / 75, "y": 75, "h": [[1 / 75, 1], [1, 75]], "g": [[75, 1], [1, 1 / 75]]}[kind]
    assert_allclose(parse(f"# {kind} RI R 75\n1 {row((matrix * scale).T)}", "a.s2p").s, s, atol=1e-14)
    head = HEAD_2.format(2).replace(" S ", f" {kind} ") + "[Two-Port Data Order] 12_21\n[Reference] 20 90\n"
    network = parse(f"{head}[Network Data]\n1 {row(matrix)}\n[End]", "a.ts")
    assert_allclose(network.s, skrf.network.z2s(z, [20, 90]), atol=1e-14)


@pytest.mark.parametrize("waves", ["traveling", "power", "pseudo"])
def test_complex_port_impedances_are_renormalised_with_a_warning(waves):
    truth = random_network(1, 2, 2)
    references = np.array([[40 + 5j, 70 - 9j], [42 + 4j, 68 - 7j]])
    s = skrf.network.z2s(skrf.network.s2z(truth.s, 50), references, s_def=waves)
    text = f"! S-parameter uses the {waves} definition\n# GHz S RI\n" + "".join(
        f"{point + 1} {row(s[point].T)}\n! Gamma ! 0 1\n! 0 2\n! Port Impedance{row(z[:1])}\n!  "
        f"{row(z[1:])}\n"
        for point, z in enumerate(references)
    )
    network = parse(text, "a.s2p")
    assert_allclose(network.s, truth.s, atol=1e-13)
    assert "renormalised to 50 Ω" in network.warnings[0]


def test_lines_may_break_in_the_middle_of_a_pair():
    network = random_network(1, 3, 2)
    words = [f"{point + 1} {row(network.s[point])}".split() for point in range(2)]
    text = "".join(" ".join(point[start : start + 5]) + "\n" for point in words for start in range(0, 19, 5))
    assert_array_equal(parse(f"# RI\n{text}", "a.s3p").s, network.s)


def test_noise_rows_are_known_by_their_five_values_even_above_the_data():
    network = parse(f"# GHz S RI R 75\n1{ROW}2{ROW}3 0.5 0.4 90 0.2\n4 0.6 0.3 0 0.1\n", "a.s2p")
    assert network.points == 2
    assert_allclose(network.noise.optimum_reflection, [0.4j, 0.3], atol=1e-15)
    assert_allclose(network.noise.resistance_ohm, [15, 7.5])


def test_mixed_mode_rows_get_their_own_references_and_names():
    network = parse(
        HEAD_2.format(2) + f"[Two-Port Data Order] 12_21\n[Mixed-Mode Order] d1,2 c1,2\n1{ROW}", "a.ts"
    )
    assert (network.z0.tolist(), network.parameter("Sdc11")[0]) == ([100, 25], 0.2)


def test_a_second_option_line_that_differs_is_warned_of():
    assert not parse(CLEAN + "# mhz s ri r 75\n300 0.1 0.1\n").warnings
    (warning,) = parse(CLEAN + "# GHz S DB R 50\n300 -20 45\n").warnings
    assert "Line 5 is another option line" in warning


@pytest.mark.parametrize("sides", [["d1", "d2", "c1", "c2"], ["d1", "c1", "d2", "c2"], ["s1", "d2", "c2"]])
@pytest.mark.parametrize("form", ["<{}>,", "re:Trc1_{0} im:Trc1_{0}", "abs({0}) arg({0})"])
def test_mixed_mode_data_that_only_the_comments_name_is_not_single_ended(sides, form):
    names = [[f"S{one[0]}{other[0]}{one[1]}{other[1]}" for other in sides] for one in sides]
    head = "".join(f"! {' '.join(map(form.format, line))}\n" for line in names)
    ports = range(len(sides))
    network = parse(f"{head}# GHz S RI R 50\n1" + f"{' 0.1 0' * len(sides)}\n" * len(sides), "a.txt")
    assert [[network.label(row, column) for column in ports] for row in ports] == names
    assert network.z0.tolist() == [{"d": 100, "c": 25, "s": 50}[side[0]] for side in sides]

    # The same comments, kept above other data, say nothing of it.
    other = replace(random_network(1, len(sides)), comments=network.comments)
    again = formats.parse(formats.render(other, "touchstone"), "a.txt")
    assert (again.modes, again.comments) == (other.modes, network.comments)


@pytest.mark.parametrize(
    ("comment", "doubted"),
    [
        ("S2P File: Measurements: S11, S21, S12, S22:", False),
        ("S2P File: Measurements: S33, S43, S34, S44:", False),
        ("freq S11 S12 S21 S22", False),
        ("freq[Hz] re:A_S11 im:A_S11 re:B_S12 im:B_S12 re:C_S21 im:C_S21 re:D_S22 im:D_S22", True),
        ("freq Sdd11 Sdd21 Sdd12 Sdd22", True),
    ],
)
def test_columns_that_an_analyser_names_otherwise_are_warned_of(comment, doubted):
    network = parse(f"! {comment}\n# GHz S RI R 50\n1{ROW}", "a.s2p")
    assert network.s[0, 1, 0] == 0.2
    assert ["comments name its columns" in warning for warning in network.warnings] == [True] * doubted


def test_a_reciprocal_two_port_needs_no_data_order():
    assert parse(HEAD_2.format(2) + "[Network Data]\n1 0 0 1 0 1 0 0 0", "a.ts").s[0, 1, 0] == 1


def test_a_scalar_analysers_zero_angles_are_not_taken_for_phase():
    text = "# MHz S DB\n1 -20 0\n2 -21 0\n3 -22 0\n"
    with pytest.raises(formats.FormatError, match="magnitudes only"):
        parse(text)
    assert not parse(text, magnitude_only=True).has_phase
    assert parse("# MHz S MA\n1 1 0\n2 1 0\n3 1 0\n").has_phase  # An ideal open.


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("", "a.s1p", "no data"),
        ("1 0 0\n# GHz S RI\n2 0 0", "a.s1p", "no option line before the data on line 1"),
        ("# GHz S RJ\n1 0 0", "a.s1p", "unknown word “rj”"),
        ("# GHz MHz\n1 0 0", "a.s1p", "unit twice"),
        ("# R 0\n1 0 0", "a.s1p", "reference impedance is zero"),
        ("# R 50 75\n1 0 0", "a.s1p", "2 reference impedances for 1"),
        ("#\nl.5 0.1 0\n2 0 0", "a.s1p", "Line 2 holds “l.5”"),
        ("#\n1 0 0\n2 1_0 0", "a.s1p", "Line 3 holds “1_0”"),
        ("#\n-1 0 0", "a.s1p", "Line 2 has a negative frequency"),
        ("# DB\n1 1e9 0", "a.s1p", "line 2 holds NaN, infinity or a number out of range"),
        ("#\n1,000 1 0\n2000 0.5 0", "a.s1p", "decimal commas and line 3 has points"),
        ("#\n1 0 0\n2 0 0\n3 0 0", "a.s2p", r"name says 2 ports.*\.s1p"),
        (f"#\n1{ROW}2{ROW}", "a.s1p", r"name says 1 port,.*\.s2p"),
        (f"#\n1{ROW}2 1 1 1\n3{ROW}", "a.s2p", "line 3 is incomplete"),
        (f"#\n1{ROW}2{ROW}3 0.1 0 0.2 0", "a.s2p", "line 4 is incomplete"),
        ("# H\n1 0 0", "a.s1p", "need two ports"),
        ("# Z RI\n1 -1 0", "a.s1p", "no S-parameters"),
        ("#\n1 0 0\n! Port Impedance 50 0\n2 0 0", "a.s1p", "Port Impedance"),
        (HEAD_2.format(2) + f"1{ROW}", "a.ts", "Two-Port Data Order"),
        (HEAD_2.format(2) + f"1{ROW}", "a.s3p", "name says 3"),
        (HEAD_2.format(1) + "1 0", "a.ts", "incomplete near line 5"),
        (HEAD_2.format(1) + "1 0 0\n[End]\n2 0 0", "a.ts", r"after \[End\]"),
        (HEAD_2.format(1) + "[Refrence] 75\n1 0 0", "a.ts", "unknown keyword"),
        (HEAD_2.format(1) + "[Mixed-Mode Order] D1,2\n1 0 0", "a.ts", "does not fit 1 ports"),
        (HEAD_2.format(1).replace("2.0", "3.0") + "1 0 0", "a.ts", "version “3.0”"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(text, name, message):
    with pytest.raises(formats.FormatError, match=f"^{name}: .*{message}"):
        parse(text, name)
