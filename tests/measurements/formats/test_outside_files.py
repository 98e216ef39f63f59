"""Files that others wrote, against answers that did not come from our readers."""

import json
import re

import numpy as np
import pytest
import skrf

from measurements import formats
from tests.outside import DATA, FILES, needs_outside_data

pytestmark = needs_outside_data

EXPECTED = json.loads((FILES / "expected.json").read_text()) if FILES.is_dir() else {}


@pytest.mark.parametrize("read", [formats.read, formats.read_any])
@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_known_answer(name, read):
    answer = EXPECTED[name]
    if "refuse" in answer:
        with pytest.raises(formats.FormatError) as refusal:
            read(FILES / name)
        assert re.search(answer["must_match"], str(refusal.value).removeprefix(str(FILES / name)), re.I)
        return
    network = read(FILES / name)
    np.testing.assert_allclose(network.frequency_hz, answer["frequency_hz"], rtol=1e-12)
    np.testing.assert_allclose(network.s, np.array(answer["s"]) @ [1, 1j], rtol=0, atol=1e-9)
    np.testing.assert_array_equal(network.z0, answer["z0"])
    assert bool(network.warnings) == (name in ("v1_forward_only.s2p", "v1_two_option_lines.s1p"))


def test_every_measured_touchstone_file_reads_as_it_does_in_scikit_rf():
    paths = sorted(DATA.rglob("*.s[0-9]p"))
    assert paths
    for path in paths:
        ours, theirs = formats.read(path), skrf.io.Touchstone(str(path))
        np.testing.assert_allclose(ours.frequency_hz, theirs.f, rtol=1e-14, err_msg=str(path))
        np.testing.assert_allclose(ours.s, theirs.s, rtol=0, atol=1e-13, err_msg=str(path))
        np.testing.assert_array_equal(ours.z0, theirs.z0[0])


def test_oscilloscope_records_read_as_volts_against_time():
    paths = sorted((DATA / "devices/tdr").glob("*.csv"))
    assert paths
    for path in paths:
        waveform = formats.read_any(path)
        assert waveform.unit == "V"
        columns = np.loadtxt(path, delimiter=",", skiprows=1).T
        np.testing.assert_array_equal([waveform.time_s, waveform.values], columns)


@pytest.mark.parametrize("name", ["mismatch_female.csv", "offsetshort_female.csv"])
def test_a_certificate_gives_its_values_and_covariance(name):
    path = DATA / "one-port-coax" / name
    reference, rows = formats.read_reference(path), np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(reference.network.s[:, 0, 0], rows[:, 1] + 1j * rows[:, 2])
    np.testing.assert_allclose(reference.covariance.reshape(-1, 4), rows[:, 3:], rtol=1e-6)


def test_a_table_with_polar_uncertainties_agrees_with_its_touchstone_twin():
    reference = formats.read_reference(DATA / "devices/rexolite_airline.txt")
    twin = formats.read(DATA / "devices/rexolite_airline.s2p")
    np.testing.assert_allclose(reference.network.s, twin.s, atol=1e-6)
    across, along = np.linalg.eigvalsh(reference.covariance[1, 0, 0]) ** 0.5
    assert sorted([along, across]) == pytest.approx([0.002000703, 0.0334853 * np.radians(3.424212806)])


def test_a_nanovna_saver_calibration_holds_the_readings_of_its_error_terms():
    name = "example_nanovna_saver.cal"
    answer = json.loads((FILES / "kits/expected.json").read_text())[name]
    np.testing.assert_array_equal(
        (sweeps := formats.parse_nanovna_cal((FILES / "kits" / name).read_bytes(), name))[
            "load"
        ].frequency_hz,
        answer.pop("frequency_hz"),
    )
    terms = {key: np.array(value) @ [1, 1j] for key, value in answer.items()}
    for role, gamma in {"short": -1, "open": 1, "load": 0, "thru": terms["load_match"]}.items():
        reading = terms["directivity"] + terms["reflection_tracking"] * gamma / (
            1 - terms["source_match"] * gamma
        )
        np.testing.assert_allclose(sweeps[role].s[:, 0, 0], reading, atol=1e-8)
    through = terms["transmission_tracking"] / (1 - terms["source_match"] * terms["load_match"])
    np.testing.assert_allclose(sweeps["thru"].s[:, 1, 0], terms["isolation"] + through, atol=1e-8)
    np.testing.assert_allclose(sweeps["isolation"].s[:, 1, 0], terms["isolation"], atol=1e-8)
