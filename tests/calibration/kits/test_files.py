import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from calibration import kits
from calibration.kits import Connector, Kit, KitStandard, UncertaintyTable
from measurements import formats
from measurements.errors import LabError
from measurements.network import Flag, Network
from tests.measurements.formats.samples import damaged, random_network
from tests.outside import FILES, needs_outside_data

HZ = np.array([8.5e9, 9e9])

# What version 1 wrote. It must read the same for ever.
VERSION_1 = """{"format": "labweb-kit", "version": 1, "name": "Old", "z0": 75.0, "serial": "7", "standards": [
 {"name": "Open", "role": "open", "connectors": [{"family": "N", "sex": "male"}], "max_hz": 9e9,
  "capacitance": [5e-14, 0.0, 0.0, 0.0], "delay_s": 2e-11,
  "uncertainty": {"frequency_hz": [0.0, 9e9], "values": [0.001, 0.004]}},
 {"name": "Load", "role": "load",
  "data": {"frequency_hz": [1e9, 9e9], "z0": [75.0], "real": [0.01, 0.02], "imaginary": [0.0, -0.01]}}]}"""

TOML = """name = "Bench"
[[standards]]
name = "Open"
role = "Open"
rs = { c0 = 49.433, c1 = -0.31013, c2 = 0.023168, c3 = -0.00015966, length = 8.7668, loss = 0.011176 }
"""

XKT = """<?xml version="1.0" encoding="utf-16"?><CalKit xmlns="urn:kit"><CalKitLabel>X</CalKitLabel>
<ConnectorList><Waveguide><Family>WR-90</Family><Gender>No Gender</Gender><SystemZ0>1</SystemZ0>
<CutoffFrequencyHz>6557140376.2</CutoffFrequencyHz></Waveguide></ConnectorList><StandardList>
<ShortStandard><Label>Short</Label><PortConnectorIDs>WR-90</PortConnectorIDs>
<Offset><OffsetDelay>3,335640952E-11</OffsetDelay><OffsetZ0>1</OffsetZ0></Offset></ShortStandard>
<ShortStandard><Label>Short</Label></ShortStandard>
<ArbitraryImpedanceStandard><Label>Z</Label><TerminationImpedance><Imag>1</Imag><Real>2</Real>
</TerminationImpedance></ArbitraryImpedanceStandard>
<ThruStandard><Label>Shim</Label><StandardNumber>4</StandardNumber><PortConnectorIDs>WR-90</PortConnectorIDs>
<Offset><OffsetDelay>3.335640952E-11</OffsetDelay></Offset></ThruStandard>
<DataBasedStandard><Label>Table</Label></DataBasedStandard></StandardList>
<KitClasses><KitClassID>TRL_LINE</KitClassID><StandardsList>4</StandardsList></KitClasses></CalKit>"""

POINT = {"frequency": 1e9, "Sparams": [{"real": value, "imag": 0} for value in (0.11, 0.12, 0.21, 0.22)]}
CALKIT = json.dumps(
    {
        "standards": [
            {"type": "Line", "params": {"name": "Line", "delay": 1e-10, "Z0": 50}},
            {"type": "Reflect", "params": {"name": "Reflect", "isShort": True}},
            {"type": "Through", "params": {"touchstone": {"ports": 2, "datapoints": [POINT]}}},
        ]
    }
)
CSTD = "% A kit\n" + "1 2 3 4 5 50 2 1 2 3 4 5 50 2 50 0 50 0 80 50 2".replace(" ", "\n")


@needs_outside_data
@pytest.mark.parametrize("name", ["example.xkt", "example.calkit", "example.cstd"])
def test_each_sample_kit_gives_its_known_standards(name):
    answer = json.loads((FILES / "kits/expected.json").read_text())[name]
    kit = kits.read(FILES / "kits" / name)
    hz = answer.pop("frequency_hz")
    assert (kit.z0, kits.check(kit)) == (answer.pop("z0"), ())
    for key, pairs in answer.items():
        role, _, parameter = key.partition("_")
        (standard,) = kit.with_role(role)
        assert_allclose(
            standard.network(hz, kit.z0).parameter(parameter or "S11"), np.array(pairs) @ [1, 1j], atol=2e-5
        )


def test_a_waveguide_xkt_keeps_its_dispersion_classes_and_what_was_left_out():
    kit = kits.parse(XKT.encode("utf-16"), "a.xkt")
    assert [(each.name, each.role) for each in kit.standards] == [
        ("Short", "short"),
        ("Short 2", "short"),
        ("Z", "load"),
        ("Shim", "line"),
    ]
    for ours, built_in in (("Short", "Offset short"), ("Shim", "Line")):
        expected = kits.BUILT_IN["wr90"].standard(built_in).network(HZ, 50).s
        assert_allclose(kit.standard(ours).network(HZ, kit.z0).s, expected, atol=1e-8)
    assert_allclose(kit.standard("Z").network(HZ, kit.z0).s, (1 + 1j) / (3 + 1j))
    assert "“Table” was left out" in kits.check(kit)[0]


def test_a_calkit_line_is_in_seconds_and_its_data_is_row_by_row():
    line, reflect, thru = kits.parse(CALKIT.encode(), "a.calkit").standards
    assert (line.delay_s, reflect.estimate, thru.data.parameter("S21")[0]) == (1e-10, -1, 0.21)


def test_a_kit_file_may_use_a_data_sheets_units():
    typed = kits.parse(TOML.encode("utf-8-sig"), "a.toml").standard("open")
    assert_allclose(
        typed.network(HZ, 50).s, kits.BUILT_IN["85033e"].standard("open").network(HZ, 50).s, atol=2e-5
    )


def test_data_files_are_found_beside_the_kit_or_in_its_zip(tmp_path):
    files = {
        "kit/a.toml": b'name = "A"\n[[standards]]\nname = "Load"\nrole = "load"\ndata = "load.s1p"\n',
        "kit/load.s1p": b"# GHz S RI\n1 0.01 0\n",
    }
    (tmp_path / "kit").mkdir()
    formats.write_together({tmp_path / name: content for name, content in files.items()})
    for kit in (kits.read(tmp_path / "kit/a.toml"), kits.parse(formats.make_zip(files), "a.zip")):
        assert kit.standard("load").data.s.item() == 0.01
    with pytest.raises(formats.FormatError, match="Zip the kit file together with its data"):
        kits.parse(files["kit/a.toml"], "a.toml")
    files["kit/a.toml"] = files["kit/a.toml"].replace(b'"load.s1p', b'"../../load.s1p')
    with pytest.raises(formats.FormatError, match="leaves its folder"):
        kits.parse(formats.make_zip(files), "a.zip")


def test_every_field_survives_the_database_and_the_kit_file(tmp_path):
    table = UncertaintyTable((0, 1e9), (0.001, 0.002))
    load = KitStandard('Lóad "1"\n', "load", (Connector("N", "female"),), 1e6, 2e10, (1e-14, 1e-27), (1e-11,))
    load = replace(
        load, resistance_ohm=0, reactance_ohm=2, capacitance_first=False, uncertainty=table, description="x"
    )
    reflect = KitStandard("R", "reflect", estimate=-1, uncertainty=0.0)
    kit = Kit("All", (load, reflect, *kits.BUILT_IN["wr90"].standards), 75, "a", "b", "c", ("d",))
    assert kits.from_dict(json.loads(json.dumps(kits.to_dict(kit), allow_nan=False))) == kit
    kits.write(kit, tmp_path / "a.toml")
    assert kits.read(tmp_path / "a.toml") == kit


def test_data_survives_with_its_flags_and_warnings():
    flag = Flag("Weak", np.arange(7) > 4)
    data = random_network(1, 2, z0=[50, 75], flags=(flag,), warnings=("Old",))
    back = (
        kits.parse(kits.render(Kit("A", (KitStandard("B", "known", data=data),))), "a.toml").standards[0].data
    )
    for field in ("frequency_hz", "s", "z0", "warnings"):
        assert_array_equal(getattr(back, field), getattr(data, field))
    assert_array_equal(back.flags[0].where, flag.where)


def test_a_kit_stored_by_version_1_still_reads():
    kit = kits.from_dict(json.loads(VERSION_1))
    shunt = 2j * np.pi * HZ * 5e-14 * 75
    expected = (1 - shunt) / (1 + shunt) * np.exp(-4j * np.pi * HZ * 2e-11)
    assert_allclose(kit.standard("Open").network(HZ, kit.z0).s.ravel(), expected)
    assert kit.standard("Load").network([9e9], kit.z0).s.item() == 0.02 - 0.01j
    assert kits.to_dict(kit) == json.loads(VERSION_1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE CalKit [<!ENTITY a "b">]><CalKit>&a;</CalKit>', "entities"),
        (XKT[:200], "cut short"),
        (XKT.replace("3,335640952E-11", "33 ps"), "OffsetDelay of “Short” is “33 ps”"),
        ("<html/>", "not a Keysight kit"),
        (CALKIT.replace("1e-10", '"long"'), "delay of Line.* must be a number"),
        ('{"SOLT": {}}', "no list of standards"),
        (CSTD[:-2], "20 numbers"),
        ("# Calibration data for NanoVNA-Saver\n", "not a kit"),
        (TOML + "delay = 1e-12", "“Open”.*“delay” is unknown. Did you mean “delay_s”"),
        (TOML + "delay_s = 1e-12", "two kinds of units"),
        (TOML.replace("length", "delay"), "Rohde & Schwarz data sheets do not use"),
        ("version = 2\n" + TOML, "newer labweb"),
        (TOML + TOML.partition("\n")[2], "two standards named"),
        ('method = "solt"\n[[standards]]\nrole = "open"', "name"),
    ],
)
def test_a_bad_kit_file_is_refused_with_its_cause(text, message):
    with pytest.raises(formats.FormatError, match=f"^upload: .*{message}"):
        kits.parse(text.encode(), "upload")


STORED = kits.render(
    Kit("A", (*kits.BUILT_IN["85033e"].standards, KitStandard("D", "known", data=Network([1e9], [0.5]))))
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "data", [XKT.encode(), CALKIT.encode(), CSTD.encode(), TOML.encode(), STORED], ids=range(5)
)
def test_a_damaged_kit_is_refused_or_gives_finite_numbers(data):
    rng, refused = np.random.default_rng(len(data)), 0
    for _ in range(150):
        try:
            kit = kits.parse(damaged(data, rng), "upload")
            kits.check(kit)
            assert all(
                np.isfinite(each.network(HZ, kit.z0).s).all() for each in kit.standards if each.covers(HZ)
            )
        except LabError:
            refused += 1
    assert refused > 10


def test_the_kit_file_in_the_manual_reads():
    manual = (Path(__file__).parents[3] / "docs/kits.md").read_text(encoding="utf-8")
    example = manual.partition("```toml")[2].partition("```")[0]
    kit = kits.parse(formats.make_zip({"a.toml": example.encode(), "load.s1p": b"#\n1 0 0"}), "a.zip")
    assert kit.standard("Open").capacitance == kits.BUILT_IN["85033e"].standard("Open").capacitance
    assert kits.check(kit) == ()
