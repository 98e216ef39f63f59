import os
import subprocess
import sys

import pytest
from django.core.management import CommandError, call_command
from numpy.testing import assert_array_equal

from labweb.management.commands.convert import Command
from measurements import formats
from tests.measurements.formats.samples import noise_at, random_network


def test_a_chain_of_conversions_loses_no_number_and_says_what_it_leaves_out(tmp_path, capsys):
    network = random_network(1, 2, z0=75, noise=noise_at(1e5))
    paths = [tmp_path / name for name in ("a.s2p", "b.ts", "c.csv", "d.cti", "e.S2P")]
    formats.write(network, paths[0])
    for step in range(4):
        call_command(Command(), paths[step], paths[step + 1])
    assert_array_equal(formats.read(paths[-1]).s, network.s)
    assert_array_equal(formats.read(paths[-1]).z0, 75)
    assert capsys.readouterr().err.count("noise parameters were left out") == 1


def test_readings_convert_to_clean_csv_only(tmp_path):
    (tmp_path / "a.txt").write_text("f (GHz);p1;ref\n1,5;1;4\n")
    call_command(Command(), tmp_path / "a.txt", tmp_path / "b.csv")
    assert (tmp_path / "b.csv").read_text() == "frequency_hz,p1\n1500000000.0,0.25\n"
    with pytest.raises(CommandError, match=r"only be written as \.csv"):
        call_command(Command(), tmp_path / "a.txt", tmp_path / "b.s1p")


def test_bad_input_exits_with_its_cause_and_leaves_nothing_behind(tmp_path):
    source = tmp_path / "a.s1p"
    source.write_text("# GHz S RI\n1 0 0\n2 0\n")
    command = [sys.executable, "-m", "labweb", "convert", source, tmp_path / "b.csv"]
    result = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"LABWEB_DATA": str(tmp_path / "data")}
    )
    assert result.returncode == 1
    assert "line 3 is incomplete" in result.stderr
    assert "Traceback" not in result.stderr
    assert list(tmp_path.iterdir()) == [source]
