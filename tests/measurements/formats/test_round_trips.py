"""Every writer, read back by ourselves and by scikit-rf."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from measurements import formats
from measurements.network import Flag, Network
from tests.measurements.formats.samples import noise_at, other_sweeps, random_network

EXTENSIONS = ["s{}p", "ts", "csv", "cti"]


def written(network, folder, extension):
    path = folder / f"out.{extension.format(network.ports)}"
    formats.write(network, path)
    return path


@pytest.mark.parametrize("extension", EXTENSIONS)
@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 11])
@pytest.mark.parametrize("equal_references", [True, False])
def test_every_bit_comes_back(tmp_path, extension, ports, equal_references):
    z0 = 75.0 if equal_references else np.random.default_rng(ports).uniform(10, 100, ports)
    for points in (1, 7):
        network = random_network(ports, ports, points, z0=z0)
        path = written(network, tmp_path, extension)
        back = formats.read(path)
        for field in ("frequency_hz", "s", "z0"):
            assert_array_equal(getattr(back, field), getattr(network, field))
        assert (back.warnings, back.comments, back.has_phase) == ((), (), True)
        if extension in ("s{}p", "ts"):
            theirs = skrf.Network(str(path))
            assert_array_equal(theirs.f, network.frequency_hz)
            assert_array_equal(theirs.s, network.s)
            assert_array_equal(theirs.z0[0], network.z0)


def test_scikit_rf_reads_our_citifile(tmp_path):
    network = random_network(1, 2, z0=[50, 75])
    (theirs,) = skrf.io.Citi(str(written(network, tmp_path, "cti"))).networks
    assert_allclose(theirs.s, network.s, rtol=1e-15)
    assert_array_equal(theirs.z0[0], [50, 75])


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("ports", [1, 2, 3, 6])
def test_we_read_what_scikit_rf_writes(form, version, ports):
    network = random_network(ports, ports)
    theirs = skrf.Network(f=network.frequency_hz, s=network.s, z0=75, f_unit="Hz", name="a")
    text = theirs.write_touchstone(return_string=True, form=form, version=version)
    ours = formats.parse(text.encode(), "no extension")
    assert_allclose(ours.s, network.s, rtol=1e-12)
    assert_array_equal(ours.z0, 75)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_text_stays_in_its_comment_and_cautions_come_back(tmp_path, extension):
    awkward = (
        "Port Impedance 1 0 1 0",
        "Gamma 1 2",
        "labweb no phase: no",
        "> Port",
        'a,=1+1;"b"',
        "50 Ω, 23 °C",
    )
    where = np.arange(21) % 2 == 0
    network = random_network(
        1,
        2,
        21,
        comments=(*awkward, "one\n# GHz Z DB\r1 2 3\u2028[End]\x00"),
        warnings=("No switch\nterms",),
        flags=(Flag("Line near 180°: 1 Hz: weak", where), Flag("Noise", ~where)),
    )
    path = written(network, tmp_path, extension)
    back = formats.read(path)
    assert_array_equal(back.s, network.s)
    assert back.comments == (*awkward, "one", "# GHz Z DB", "1 2 3", "[End]")
    assert (back.warnings, back.has_phase) == (("No switch terms",), True)
    assert [(flag.reason, flag.where.tolist()) for flag in back.flags] == [
        (flag.reason, flag.where.tolist()) for flag in network.flags
    ]
    if extension in ("s{}p", "ts"):
        theirs = skrf.Network(str(path))
        assert_array_equal(theirs.s, network.s)
        assert_array_equal(theirs.z0, 50)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_data_without_phase_never_comes_back_with_one(tmp_path, extension):
    network = random_network(1, 2, 2, has_phase=False)
    back = formats.read(written(network, tmp_path, extension))
    assert not back.has_phase
    assert_array_equal(back.s, np.abs(network.s))


@pytest.mark.parametrize("extension", ["s2p", "ts"])
@pytest.mark.parametrize("noise_hz", [(1e5,), (1e5, 2e9), (5e10, 6e10)])
def test_noise_parameters_come_back(tmp_path, extension, noise_hz):
    network = random_network(1, 2, z0=75, noise=noise_at(*noise_hz))
    path = written(network, tmp_path, extension)
    for field, values in vars(formats.read(path).noise).items():
        assert_allclose(values, getattr(network.noise, field), rtol=1e-14)
    assert_array_equal(skrf.Network(str(path)).s, network.s)


@pytest.mark.parametrize("extension", ["s4p", "ts", "csv"])
def test_mixed_mode_data_stays_mixed_mode(tmp_path, extension):
    network = random_network(1, 4, z0=[100, 150, 25, 37.5], modes=("D1,3", "D2,4", "C1,3", "C2,4"))
    back = formats.read(written(network, tmp_path, extension))
    assert (back.modes, back.z0.tolist(), back.warnings) == (network.modes, [100, 150, 25, 37.5], ())
    assert_array_equal(back.s, network.s)


@pytest.mark.parametrize("data", other_sweeps(2), ids=lambda data: type(data).__name__)
def test_every_other_kind_of_sweep_comes_back_exactly(data):
    back = formats.parse_any(formats.render_sweep(data), "upload")
    assert type(back) is type(data)
    for field, values in vars(data).items():
        assert_array_equal(getattr(back, field), values)


@pytest.mark.parametrize(
    ("network", "name", "message"),
    [
        (random_network(1, 2), "a.s1p", r"2-port.*\.s2p"),
        (random_network(1, 2), "a.z2p", r"S-parameters.*\.s2p"),
        (random_network(1, 2), "a.dat", "which format"),
        (random_network(1, 2), "absent/a.s2p", "Cannot write"),
        (Network([1e9, 2e9], [0, np.nan]), "a.s1p", "NaN or infinity at 2 GHz"),
        (replace(random_network(1, 2), modes=("D1,2", "C1,2")), "a.cti", "single-ended"),
        (replace(random_network(1, 2), modes=("D1,2", "C1,2")), "a.ts", "four times"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_leaves_no_file(tmp_path, network, name, message):
    with pytest.raises(formats.FormatError, match=message):
        formats.write(network, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_every_old_file_as_it_was(tmp_path):
    old = tmp_path / "old.csv"
    old.write_bytes(b"kept")
    with pytest.raises(formats.FormatError):
        formats.write_together({old: b"new", tmp_path / "absent" / "b.csv": b"new"})
    assert [(path, path.read_bytes()) for path in tmp_path.iterdir()] == [(old, b"kept")]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_text_becomes_a_formula_in_any_region(separator):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\t=1", "a\n=1", 'a;"=1']
    data = formats.render_csv(["=name", "value"], [["x", text] for text in texts], ["a,=1", "a;=1", "b\n=1"])
    cells = [cell for row in csv.reader(io.StringIO(data.decode()), delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]


def test_numbers_stay_numbers_in_csv():
    data = formats.render_csv(
        ["a", "b", "c", "d", "e"], [[-0.1, np.float64(-1e-30), np.int64(-3), "-2.50", None]]
    )
    assert data == b"a,b,c,d,e\r\n-0.1,-1e-30,-3,-2.50,\r\n"
